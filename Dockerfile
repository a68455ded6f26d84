FROM python:3.11-slim-bookworm AS build
# The optimiser is compiled. pip fetches CMake and the other build tools.
RUN apt-get update && apt-get install -y --no-install-recommends g++
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY config config
COPY service service
RUN python -m venv /opt/stationmaster \
 && /opt/stationmaster/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/stationmaster stationmaster
COPY --from=build /opt/stationmaster /opt/stationmaster
ENV PATH=/opt/stationmaster/bin:$PATH STATIONMASTER_HTTP=0.0.0.0:8080
USER 10001
WORKDIR /var/lib/stationmaster
EXPOSE 8080
# Alive, not ready: a restart would not bring back a broker or a Redis that is away.
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["stationmaster", "health"]
ENTRYPOINT ["stationmaster"]
CMD ["run", "/sites"]
