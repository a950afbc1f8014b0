# Build from the repository's root: docker build -f docker/Dockerfile -t storebid .
FROM python:3.12-slim AS build
RUN python -m venv /opt/storebid
WORKDIR /src
COPY requirements/base.txt ./
RUN /opt/storebid/bin/pip install --no-cache-dir --requirement base.txt
COPY pyproject.toml ./
COPY app app
COPY storebid storebid
COPY migrations migrations
RUN /opt/storebid/bin/pip install --no-cache-dir --no-deps .

FROM python:3.12-slim
RUN useradd --uid 10001 --create-home storebid && install -d -o storebid /data
COPY --from=build /opt/storebid /opt/storebid
ENV PATH=/opt/storebid/bin:$PATH NUMBA_CACHE_DIR=/home/storebid/numba
USER 10001
WORKDIR /data
# Checks the solver and compiles the kernels now, so that a container is ready in seconds.
RUN python -c "from app.workers.jobs import warm_up; warm_up()"
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=8s --start-period=90s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
ENTRYPOINT ["storebid"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8000"]
