FROM python:3.11-slim

WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY core core
COPY api api
COPY workers workers
COPY migrations migrations
COPY cli cli
# Install what your own models need here, or in an image that starts FROM this one.
RUN pip install --no-cache-dir -c constraints.txt ".[examples]" \
    && useradd --create-home cmm \
    && install -d -o cmm /data /models

USER cmm
WORKDIR /models
EXPOSE 8000
CMD ["cmm", "serve", "--host", "0.0.0.0", "--data", "/data"]
