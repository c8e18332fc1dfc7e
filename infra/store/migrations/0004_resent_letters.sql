-- The dead letters whose events have been repaired and sent again.
CREATE TABLE IF NOT EXISTS resent_letters (
    id String,
    resent_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree ORDER BY id;
