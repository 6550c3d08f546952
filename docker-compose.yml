# docker compose up --build, then point any OPC UA client at opc.tcp://127.0.0.1:4840
services:
  plant:
    build: .
    hostname: plant
    command:
      - serve
      - --scenario=${FCCU_SCENARIO:-steady}
      - --speed=${FCCU_SPEED:-60}
      - --wait-for-controller # take this out if no controller will attach
      - --hostname=plant
      - --host=0.0.0.0
      - --port=4840
      - --allow-anonymous
      - --state=state
      - --or-start-afresh
    volumes:
      - plant:/home/fccu # the checkpoint, the history and the certificate
    ports:
      # Loopback only, since anyone who can connect may write.
      - "127.0.0.1:${FCCU_PORT:-4840}:4840"
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  controller:
    build: .
    command:
      - control
      - pi
      - --url=opc.tcp://plant:4840
      - --wait=forever
    depends_on: [plant]
    healthcheck:
      disable: true # the image's check looks for a server, and this is a client
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  # docker compose up --build modbus
  modbus:
    profiles: [modbus]
    build: .
    command:
      - modbus
      - --url=opc.tcp://plant:4840
      - --wait=forever
      - --host=0.0.0.0
      - --port=5020
    depends_on: [plant]
    ports:
      # Loopback only, since Modbus has no login.
      - "127.0.0.1:${FCCU_MODBUS_PORT:-5020}:5020"
    healthcheck:
      disable: true
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  # docker compose --profile test up --build --exit-code-from test test under-test
  # docker cp "$(docker compose --profile test ps -aq test):/home/fccu/results" .
  # If Compose says only that this service is unhealthy, `docker compose logs test` gives the cause.
  test:
    profiles: [test]
    build: .
    hostname: test
    command:
      - test
      - quick-check
      - --wait=5min
      - --host=0.0.0.0
      - --port=4840
      - --allow-anonymous
      - --junit=results/junit.xml
      - --out=results
      - --overwrite
    healthcheck:
      interval: 3s
    # Compose stops this service as soon as the controller leaves, while the report is still being written.
    stop_grace_period: 60s
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  under-test:
    profiles: [test]
    # Put your own controller here: its `image` in place of `build`, and its own `command`.
    build: .
    command:
      - control
      - pi
      - --url=opc.tcp://test:4840
      - --wait=60s
    depends_on:
      test:
        condition: service_healthy
    healthcheck:
      disable: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  # Add the logins once. Each command asks for a password:
  #   docker compose run --rm training user add trainee --role operator
  #   docker compose run --rm training user add instructor --role instructor
  # Then `docker compose up --build training`, and log in at http://127.0.0.1:8840
  training:
    profiles: [training]
    build: .
    command:
      - train
      - --host=0.0.0.0
      - --port=8840
      - --users=users.toml
    volumes:
      - training:/home/fccu # the logins, the snapshots, and the course with its records in results/course
    ports:
      # Loopback only, since the pages and their passwords travel unencrypted.
      - "127.0.0.1:${FCCU_STATION_PORT:-8840}:8840"
    healthcheck:
      # The login page, which is served once the plant has answered.
      test:
        - CMD
        - python
        - -c
        - >-
          import http.client, sys; station = http.client.HTTPConnection(sys.argv[1], timeout=20);
          station.request("GET", "/"); sys.exit(station.getresponse().status != 200)
        - 127.0.0.1:8840
    stop_grace_period: 60s # a course that is stopped first saves each plant
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  plant:
  training:
