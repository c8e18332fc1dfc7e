"""A worker: its Faust agents, the task for each partition, the sink, the inbox and the metrics."""
