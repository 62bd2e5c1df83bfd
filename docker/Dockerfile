# Build from the repository's root: docker build -f docker/Dockerfile -t bci-server .
# Run the demo: docker run --rm -p 127.0.0.1:8000:8000 bci-server
FROM python:3.11-slim

COPY . /src
RUN python -m venv /opt/bci \
    && /opt/bci/bin/pip install --no-cache-dir /src \
    && useradd --uid 10001 --create-home --home-dir /data bci

ENV PATH=/opt/bci/bin:$PATH
USER bci
WORKDIR /data
VOLUME /data

# Change the address here if you change --port or switch TLS on.
ENV BCI_HEALTH_URL=http://127.0.0.1:8000/health
HEALTHCHECK --interval=10s --timeout=3s --start-period=30s \
    CMD ["python", "-c", "import os, urllib.request as u; u.urlopen(os.environ['BCI_HEALTH_URL'], timeout=2)"]

EXPOSE 8000
ENTRYPOINT ["bci-server"]
# A published port never reaches the container's own loopback. The demo prints its token.
CMD ["demo", "--no-browser", "--host", "0.0.0.0"]
