# From the repository's root:  docker build -f deploy/Dockerfile -t levydask .
# The client, the scheduler and the workers all use this one image.
FROM python:3.11-slim
COPY pyproject.toml README.md /src/
COPY levydask /src/levydask
RUN pip install --no-cache-dir "/src[s3]" && rm -r /src
COPY deploy/resume /usr/local/bin/
RUN useradd --uid 10001 --create-home levydask
USER 10001
WORKDIR /home/levydask
CMD ["levydask", "--help"]
