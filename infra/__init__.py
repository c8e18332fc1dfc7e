"""Local Kafka, the ClickHouse store and its migrations."""

from infra.moved import keep_old_paths

keep_old_paths(__name__)
