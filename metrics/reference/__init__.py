"""Full-reference metrics: a distorted view or pair, held against its pristine one."""
