# PostgreSQL and an MLflow server for studies on a cluster. See docs/cluster.md. This file is untested.
services:
  postgres:
    image: postgres:15
    command: postgres -c max_connections=300
    environment:
      POSTGRES_USER: ecgexp
      POSTGRES_PASSWORD: ${PASSWORD:?choose a password of letters and digits}
      POSTGRES_DB: optuna
    configs:
      - source: second_database
        target: /docker-entrypoint-initdb.d/mlflow.sql
    ports:
      - ${ADDRESS:-127.0.0.1}:5432:5432
    volumes:
      - databases:/var/lib/postgresql/data
    healthcheck:
      test: pg_isready --host 127.0.0.1 --username ecgexp --dbname mlflow
      interval: 5s
    restart: unless-stopped

  mlflow:
    build:
      dockerfile_inline: |
        FROM python:3.11-slim
        RUN pip install --no-cache-dir "mlflow==3.18.2" "psycopg[binary]"
    command: mlflow server --host 0.0.0.0 --port 5000 --artifacts-destination /artifacts
    environment:
      MLFLOW_BACKEND_STORE_URI: postgresql+psycopg://ecgexp:${PASSWORD}@postgres/mlflow
      MLFLOW_SERVER_ALLOWED_HOSTS: ${ADDRESS:-127.0.0.1}:5000
      MLFLOW_SERVER_CORS_ALLOWED_ORIGINS: http://${ADDRESS:-127.0.0.1}:5000
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
      MLFLOW_DISABLE_TELEMETRY: "true"
    ports:
      - ${ADDRESS:-127.0.0.1}:5000:5000
    volumes:
      - artifacts:/artifacts
    depends_on:
      postgres:
        condition: service_healthy
    restart: unless-stopped

configs:
  # Optuna and MLflow each keep a table named alembic_version, so they cannot share a database.
  second_database:
    content: CREATE DATABASE mlflow;

volumes:
  databases:
  artifacts:
