"""Records of any type with arbitrary values, the same for the same seed."""

from schemas.record import fields_of


def random_record(record_type, chance):
    def value(field):
        return {
            "bool": chance.random() < 0.5,
            "choice": field.choices and chance.choice(field.choices),
            "code": f"é{chance.random()}",
            "text": chance.choice(["", "naïve 'text'\n"]),
            "json": {"claims": [{"size": chance.randrange(9)}]},
            "bytes": chance.randbytes(20),
            "time": chance.randrange(10**18, 11 * 10**17),
        }.get(field.kind, chance.randrange(10**13))

    def whole(field):
        if field.optional and chance.random() < 0.5:
            return None
        return tuple(map(value, [field] * chance.randrange(3))) if field.repeated else value(field)

    values = {field.name: whole(field) for field in fields_of(record_type)}
    return record_type(**values)
