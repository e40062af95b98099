"""Finds what a new OpenAPI document or JSON schema takes from a program that was written against an old one.

What the program sends must all be accepted still, with the same defaults. What it receives must keep its
fields and their types, though there may be new fields, values and variants.
"""

import operator

_NARROWER = {
    **dict.fromkeys(("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties"), operator.gt),
    **dict.fromkeys(("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties"), operator.lt),
    **dict.fromkeys(("pattern", "format"), operator.ne),
}


class Comparison:
    def __init__(self, old, new):
        self.old, self.new, self._known = old, new, {}

    def of_documents(self):
        for name in self.old["components"]["schemas"].keys() - self.new["components"]["schemas"].keys():
            yield f"The schema {name} is gone, and generated clients have a class of that name."
        for path, operations in self.old["paths"].items():
            for method, old in operations.items():
                new = self.new["paths"].get(path, {}).get(method)
                losses = self._of_operations(old, new) if new else ["is gone"]
                yield from (f"{method} {path} {loss}" for loss in losses)

    def _of_operations(self, old, new):
        if old["operationId"] != new["operationId"]:
            yield "has another id"
        if new.get("security") and not old.get("security"):
            yield "now needs a key"
        yield from self.of_schemas(_parameters(old), _parameters(new), sent=True)
        yield from self._of_bodies(old.get("requestBody", {}), new.get("requestBody", {}), sent=True)
        for status, response in old["responses"].items():
            now = new["responses"].get(status)
            if now is None or response.get("headers", {}).keys() - now.get("headers", {}).keys():
                yield f"has lost its answer {status}, or a header of it"
            yield from self._of_bodies(response, now or {}, sent=False)

    def _of_bodies(self, old, new, sent):
        if new.get("required") and not old.get("required"):
            yield "now needs a body"
        for media_type, content in old.get("content", {}).items():
            now = new.get("content", {}).get(media_type)
            yield from (
                self.of_schemas(content["schema"], now["schema"], sent) if now else [f"lost {media_type}"]
            )

    def of_schemas(self, old, new, sent):
        """The losses. Each old variant needs a new one that has none."""
        key = old.get("$ref"), new.get("$ref"), sent
        if all(key[:2]):
            if key not in self._known:
                self._known[key] = []  # a schema may hold itself
                self._known[key] = self.of_schemas(_target(self.old, old), _target(self.new, new), sent)
            return self._known[key]
        olds, news = _variants(self.old, old), _variants(self.new, new)
        if olds == [old] and news == [new]:
            return list(self._of_plain(old, new, sent))
        losses = [] if sent or _nullable(olds) or not _nullable(news) else ["may now be null"]
        for variant in olds:
            if sent or not _nullable([variant]):
                tried = [self.of_schemas(variant, other, sent) for other in news]
                losses += min(tried, key=len)
        return losses

    def _of_plain(self, old, new, sent):
        if old.get("type") != new.get("type") and not (sent and _is_wider(old.get("type"), new.get("type"))):
            yield f"was of the type {old.get('type')}, and is {new.get('type')}"
            return
        if _values(new) and not (_values(old) and set(_values(old)) <= set(_values(new))):
            yield f"takes only {_values(new)}"
        for limit, is_narrower in _NARROWER.items():
            if sent and limit in new and (limit not in old or is_narrower(new[limit], old[limit])):
                yield f"has a narrower {limit}"
        before, now = set(old.get("required", ())), set(new.get("required", ()))
        yield from (f"/{name} is now required" for name in now - before if sent)
        yield from (f"/{name} may now be absent" for name in before - now if not sent)
        for name, field in _parts(old).items():
            if (kept := _parts(new).get(name)) is None:
                yield f"/{name} is gone"
                continue
            yield from (f"/{name} {loss}" for loss in self.of_schemas(field, kept, sent))
            if sent and not _keeps_default(_default(field), _default(kept)):
                yield f"/{name} has another default"


def _target(document, schema):
    for step in schema["$ref"].split("/")[1:]:
        document = document[step]
    return document


def _variants(document, schema):
    if "$ref" in schema:
        return [_target(document, schema)]
    listed = schema.get("anyOf") or schema.get("oneOf")
    if not listed:
        return [schema]
    return [leaf for each in listed for leaf in ([each] if "$ref" in each else _variants(document, each))]


def _parts(schema):
    items = {
        name: schema[name] for name in ("items", "additionalProperties") if isinstance(schema.get(name), dict)
    }
    return schema.get("properties", {}) | items | dict(enumerate(schema.get("prefixItems", ())))


def _parameters(operation):
    named = {f"{each['in']}:{each['name']}": each for each in operation.get("parameters", ())}
    return {
        "properties": {name: each["schema"] for name, each in named.items()},
        "required": [name for name, each in named.items() if each["required"]],
    }


def _values(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum")


def _nullable(variants):
    return any(each.get("type") == "null" for each in variants)


def _is_wider(old, new):
    return new is None or (old, new) == ("integer", "number")


def _default(field):
    return field.get("default", field.get("x-default"))


def _keeps_default(old, new):
    return old.items() <= new.items() if isinstance(old, dict) and isinstance(new, dict) else old == new
