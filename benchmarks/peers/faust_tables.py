"""The job on plain Faust with a Table: python faust_tables.py worker"""

import os

import faust
import job

app = faust.App(
    os.environ["GROUP"],
    broker=f"kafka://{os.environ['BROKER']}",
    store="memory://",
    web_enabled=False,
    key_serializer="raw",
    value_serializer="raw",
    topic_partitions=int(os.environ["PARTITIONS"]),
    broker_commit_interval=1,
)
quotes = app.topic(os.environ["SOURCE"], allow_empty=True)
alerts = app.topic(os.environ["TARGET"])
windows = app.Table("windows", default=job.empty)


@app.agent(quotes)
async def judge(messages):
    async for value in messages:
        if primary := job.primary_quotes(value):
            symbol = primary[0]["symbol"]
            state = windows[symbol]
            for alert in job.judge(state, primary):
                await alerts.send(value=alert.encode())
            windows[symbol] = state


if __name__ == "__main__":
    app.main()
