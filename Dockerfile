# This stage does not see the source, so an edit of the source installs no dependency again.
FROM python:3.11-slim AS dependencies
COPY pyproject.toml constraints.txt /source/
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
# Only two static files of uplot-python are used, so it comes without the IPython that it asks for.
RUN cd /source && python -m venv /opt/fccu \
    && python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" >all.txt \
    && grep -v ^uplot-python all.txt >others.txt \
    && /opt/fccu/bin/pip install --constraint constraints.txt --requirement others.txt \
    && /opt/fccu/bin/pip install --constraint constraints.txt --requirement all.txt --no-deps \
    && rm -r /source
# Caches and results go in the home folder. Others may enter it, so that a container can run as another user.
RUN useradd --create-home --uid 1000 fccu && chmod 755 /home/fccu

FROM dependencies AS build
COPY . /source
RUN /opt/fccu/bin/pip install --no-deps --ignore-installed --no-warn-script-location --root /installed /source

FROM dependencies
COPY --from=build /installed/opt/fccu /opt/fccu
ENV PATH=/opt/fccu/bin:$PATH HOME=/home/fccu PYTHONUNBUFFERED=1
USER 1000
WORKDIR /home/fccu
EXPOSE 4840
HEALTHCHECK --interval=15s --timeout=30s --start-period=120s CMD ["fccu", "health", "--url", "opc.tcp://127.0.0.1:4840"]
ENTRYPOINT ["fccu"]
# This listens on the container's own loopback: opening the plant to others is left to whoever starts it.
CMD ["serve"]
