# From the top of the repository:  docker build -f deploy/Dockerfile -t parglob:0.1.0 .
FROM python:3.12-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY parglob parglob
COPY scheduler scheduler
COPY workers workers
RUN python -m venv /opt/parglob && /opt/parglob/bin/pip install --no-cache-dir .

FROM python:3.12-slim-bookworm
RUN useradd --uid 10001 --user-group --create-home parglob \
    && install -d -o parglob -g parglob /job /results
COPY --from=build /opt/parglob /opt/parglob
ENV PATH=/opt/parglob/bin:$PATH
USER 10001:10001
WORKDIR /job
ENTRYPOINT ["parglob"]
CMD ["--help"]
