# From the project's root:  docker build -f containers/Dockerfile -t parsem .
FROM debian:12-slim

COPY setup.cfg pyproject.toml README.md LICENSE /opt/parsem/
COPY scripts /opt/parsem/scripts
COPY parsem /opt/parsem/parsem
RUN PIP_NO_CACHE_DIR=1 /opt/parsem/scripts/setup && apt-get clean && rm -rf /var/lib/apt/lists/*

ENV PATH=/opt/parsem/.venv/bin:$PATH
ENV OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
# Docker does not let one rank read another's memory.
ENV OMPI_MCA_btl_vader_single_copy_mechanism=none
WORKDIR /work
CMD ["parsem", "--help"]
