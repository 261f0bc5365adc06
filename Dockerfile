# The pins in constraints.txt are tested on this version of Python. numba has no wheel for Alpine.
FROM python:3.11-slim-bookworm

ENV PIP_NO_CACHE_DIR=1 \
    PIP_DISABLE_PIP_VERSION_CHECK=1 \
    PIP_ROOT_USER_ACTION=ignore

WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY db db
COPY metrics metrics
COPY migrations migrations
COPY old_paths old_paths
COPY scheduler scheduler
COPY stereoqc stereoqc
COPY worker worker
RUN pip install --constraint constraints.txt .

# YouTube breaks old releases of yt-dlp. A new value here rebuilds only the layers below; empty is the newest.
# Deno runs the JavaScript that most player clients need, should the default client stop working.
ARG YTDLP_VERSION=
# hadolint ignore=DL3013
RUN pip install --upgrade "yt-dlp[default,deno]${YTDLP_VERSION:+==$YTDLP_VERSION}"

# A new named volume takes the owner of the folder that it is mounted on.
RUN useradd --uid 10001 --create-home stereoqc \
    && install --directory --owner stereoqc --group stereoqc /data /var/cache/numba

# numba's cache is the container's own, so kernels compiled for one image never meet another's code.
ENV STEREOQC_HOME=/data \
    NUMBA_CACHE_DIR=/var/cache/numba \
    PYTHONUNBUFFERED=1

USER 10001
WORKDIR /data
ENTRYPOINT ["stereoqc"]
CMD ["--help"]
