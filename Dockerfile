# Any Debian-like base with Python 3.11 or newer, venv and pip will do.
ARG BASE=docker.io/library/python:3.12-slim

FROM ${BASE} AS build
RUN python3 -m venv /opt/uv && /opt/uv/bin/pip install --no-cache-dir "uv>=0.9,<1"
# The root is read-only at run time, so bytecode must be compiled now.
ENV UV_PROJECT_ENVIRONMENT=/opt/vnfscale UV_COMPILE_BYTECODE=1 UV_NO_CACHE=1 \
    UV_PYTHON=python3 UV_PYTHON_DOWNLOADS=never UV_SYSTEM_CERTS=1
WORKDIR /src
COPY pyproject.toml uv.lock ./
RUN /opt/uv/bin/uv sync --frozen --no-dev --no-install-project
COPY README.md LICENSE ./
COPY operator operator
RUN /opt/uv/bin/uv sync --frozen --no-dev --no-editable

FROM ${BASE}
LABEL org.opencontainers.image.title=vnfscale org.opencontainers.image.licenses=Apache-2.0
COPY --from=build /opt/vnfscale /opt/vnfscale
# OpenBLAS would otherwise start a thread, with its buffers, for every core of the node.
ENV PATH=/opt/vnfscale/bin:$PATH PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1
# The user has no entry in /etc/passwd, where the Kubernetes client and Kopf would look these up.
ENV HOME=/nonexistent USER=vnfscale
USER 65532:65532
EXPOSE 8080
ENTRYPOINT ["vnfscale"]
CMD ["run"]
