"""Tools for a subjective study, after Appina, Manasa K and Channappayya."""
