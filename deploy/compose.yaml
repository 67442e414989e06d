# In this folder:  ./make-keys.sh keys && docker compose up --build --exit-code-from job
# No port is published, and the network has no way out.
name: parglob

x-member: &member
  image: parglob:0.1.0
  pull_policy: never
  init: true
  user: "10001:10001"
  env_file: tls.env
  networks: [cluster]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  read_only: true
  tmpfs: ["/tmp:exec"]
  secrets:
    - {source: authority, target: /etc/dask-tls/ca.crt}
    - {source: certificate, target: /etc/dask-tls/tls.crt}
    - {source: key, target: /etc/dask-tls/tls.key}

services:
  scheduler:
    <<: *member
    build: {context: .., dockerfile: deploy/Dockerfile}
    pull_policy: build
    entrypoint: [dask, scheduler]
    command: [--protocol=tls, --port=8786, --no-dashboard, "--dashboard-address=127.0.0.1:0"]

  worker:
    <<: *member
    depends_on: [scheduler]
    entrypoint: [dask, worker]
    command:
      ["tls://scheduler:8786", --nthreads=2, --no-dashboard, "--dashboard-address=127.0.0.1:0"]
    volumes: ["./job.yaml:/job/job.yaml:ro"]
    deploy: {replicas: 2}

  job:
    <<: *member
    depends_on: [worker]
    command: [job.yaml, "--workers=tls://scheduler:8786", --output=/results/job.out]
    volumes: ["./job.yaml:/job/job.yaml:ro", "results:/results"]
    stop_grace_period: 30s

networks:
  cluster: {internal: true}

volumes:
  results: {}

secrets:
  authority: {file: keys/ca.crt}
  certificate: {file: keys/tls.crt}
  key: {file: keys/tls.key}
