# BCI_STREAM=NAME docker compose -f docker/compose.yaml up --build
services:
  bci-server:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: ["serve", "--lsl", "${BCI_STREAM:?name the LSL stream}", "--model", "motor", "--model", "seizure"]
    # LSL finds streams by broadcast and multicast, which do not cross Docker's bridge, and then
    # connects to ports chosen at run time. So the container shares the host's network, and
    # publishes no ports. The server listens on the host's 127.0.0.1:8000; to go beyond that, add
    # --host to the command and set both tokens.
    network_mode: host
    environment:
      - BCI_READ_TOKEN
      - BCI_CONTROL_TOKEN
      - BCI_WEBHOOK
    volumes:
      # The alarm log, calibrations and recordings.
      - data:/data
    restart: unless-stopped

volumes:
  data:
