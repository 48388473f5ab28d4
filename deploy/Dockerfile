# From the top of the repository: docker build -f deploy/Dockerfile -t thermcomp .
# For the daemon alone, at about half the size, add: --build-arg INSTALL=daemon-only
# BASE is any Linux image with Python 3.11 and its venv module.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
# For a build with no network: --no-index --find-links FOLDER
ARG PIP_OPTIONS=
ARG INSTALL=full
COPY . /source
RUN python3 -m venv /opt/thermcomp \
    && pip="/opt/thermcomp/bin/pip install --quiet --no-cache-dir ${PIP_OPTIONS} --constraint /source/constraints.txt" \
    && case "${INSTALL}" in \
        full) $pip /source ;; \
        daemon-only) $pip --requirement /source/deploy/daemon-requirements.txt && $pip --no-deps /source ;; \
        *) echo "INSTALL is ${INSTALL}. Give full or daemon-only." >&2 && false ;; \
    esac \
    && /opt/thermcomp/bin/pip uninstall --quiet --yes pip setuptools \
    && find /opt/thermcomp -type d -name tests -prune -exec rm -r {} + \
    && find /opt/thermcomp -type f \( -name '*.pyi' -o -name '*.pyx' -o -name '*.pxd' -o -name '*.[ach]' \) -delete

FROM ${BASE}
COPY --from=build /opt/thermcomp /opt/thermcomp
RUN mkdir /site && chown 10001:10001 /site
ENV PATH=/opt/thermcomp/bin:$PATH HOME=/tmp
USER 10001:10001
# Mount the machine's folder here: site.toml, its model, and the state that the daemon keeps beside them.
WORKDIR /site
EXPOSE 9464
HEALTHCHECK --interval=30s --timeout=15s --start-period=30s CMD ["thermcomp", "status", "site.toml", "--quiet"]
ENTRYPOINT ["thermcomp"]
CMD ["run", "site.toml"]
