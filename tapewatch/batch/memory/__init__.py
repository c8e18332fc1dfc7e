"""The store is the memory: new events are judged together with what it has of their days.

    windows     which trading days new events can change, and which days a run must read for that
    links       the days that a cancel, a request or a bust ties together
    recall      reads those days for one part of a tape, and joins them with the part's events
    merge       gives new events keys that overwrite no stored event
    context     what the joined run knows of the store
    settle      writes what the joined run has changed

For example, the store has Monday to Wednesday for the whole market. A blotter has one fill of XYZ
on Tuesday, and a request on Wednesday that names it. The window of XYZ is Tuesday and Wednesday.
The run reads those days whole, and of Monday only the last prints and the reference data. It
writes only the results of the two days that differ from the stored ones. No other stock is read.
"""
