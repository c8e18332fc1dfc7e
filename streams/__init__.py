"""Runs the rules on Kafka. Each folder imports only from those below it.

    runtime      a worker: its Faust agents, the task for each partition, the sink and the metrics
    checkpoints  snapshots and cuts, the log that holds them, and recovery
    event_time   when a partition has seen enough of a feed to judge it
    outbound     transactions, readers of results, webhooks, and inserts into the store
    inbound      from events to messages, and from messages to checked events

The modules beside this one are what the folders share. Start reading at `runtime/task.py`.
"""

from infra.moved import keep_old_paths

keep_old_paths(__name__)
