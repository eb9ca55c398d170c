FROM python:3.11-slim-bookworm AS build
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY schemas schemas
COPY solver solver
COPY pipeline pipeline
COPY duetime duetime
# Without the `embedded` extra: in production the servers are your own.
RUN python -m venv /opt/duetime \
    && /opt/duetime/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --create-home --uid 10001 duetime && install -d -o duetime /var/cache/duetime
COPY --from=build /opt/duetime /opt/duetime
ENV PATH=/opt/duetime/bin:$PATH NUMBA_CACHE_DIR=/var/cache/duetime OMP_NUM_THREADS=1
USER 10001
WORKDIR /home/duetime
# For this processor, and for its family (x86-64-v3, or any 64-bit ARM). One that is older still
# is not given either, and compiles its own on first use.
RUN duetime compile && duetime compile --portable
ENTRYPOINT ["duetime"]
CMD ["--help"]
