FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY annuitas annuitas
COPY examples examples
COPY service service
COPY workers workers
RUN python -m venv /opt/annuitas \
    && /opt/annuitas/bin/pip install --no-cache-dir --constraint constraints.txt ".[soa]"

FROM python:3.11-slim
RUN useradd --uid 10001 --user-group --create-home annuitas \
    && install --directory --owner annuitas --group annuitas --mode 700 /data
COPY --from=build /opt/annuitas /opt/annuitas
ENV PATH="/opt/annuitas/bin:$PATH" PYTHONUNBUFFERED=1 ANNUITAS_HEARTBEAT_FILE=/dev/shm/annuitas-heartbeat
USER 10001:10001
WORKDIR /home/annuitas
# Compiles the kernels into the user's cache, so that a container on a like processor starts in seconds.
RUN python -c "from annuitas.warm_up import warm_up_simulation; warm_up_simulation()"
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=180s \
    CMD ["python", "-P", "-m", "service.runtime.health_check"]
ENTRYPOINT ["annuitas"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8000", "--data-dir", "/data"]
