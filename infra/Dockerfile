# Build from the project's root: docker build -f infra/Dockerfile -t tapewatch .
FROM python:3.14-slim AS build
COPY . /source
RUN python -m venv /opt/tapewatch \
    && /opt/tapewatch/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.14-slim
COPY --from=build /opt/tapewatch /opt/tapewatch
RUN useradd --create-home --uid 10001 tapewatch
ENV PATH=/opt/tapewatch/bin:$PATH PYTHONUNBUFFERED=1
USER tapewatch
WORKDIR /home/tapewatch
ENTRYPOINT ["tapewatch"]
CMD ["worker"]
