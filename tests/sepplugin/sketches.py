"""Marks as the JSON format holds them: written briefly, or made up at random."""

from hypothesis import strategies as st


def span(source, claim, start, end, **more):
    return {"source": source, "claim": claim, "shape": "span", "start": start, "end": end} | more


def box(source, claim, start, end, low, high, **more):
    return span(source, claim, start, end, shape="box", low=low, high=high, **more)


def path(shape, points, source="a", claim="dominant", **more):
    return {"source": source, "claim": claim, "shape": shape, "points": points} | more


def any_marks(sources, seconds, hertz=6000):
    """Return a strategy for marks of every kind, of which some lie partly or wholly outside."""
    time, pitch = st.floats(-0.2 * seconds, 1.2 * seconds), st.floats(8, hertz)
    common = {
        "source": st.sampled_from(sources),
        "claim": st.sampled_from(["absent", "dominant", "present"]),
        "strength": st.just(1.0) | st.floats(0, 1),
    }

    def points(least):
        return st.lists(st.tuples(time, pitch).map(list), min_size=least, max_size=6)

    brush = {"brush_seconds": st.floats(1e-3, seconds + 1e-3), "brush_octaves": st.floats(1e-3, 3)}
    shapes = {
        "span": {"start": time, "end": time},
        "box": {"start": time, "end": time, "low": st.floats(0, hertz), "high": pitch},
        "stroke": {"points": points(1)} | brush,
        "polygon": {"points": points(3)},
        "pitch": {"points": points(1)},
    }
    mark = st.one_of(
        st.fixed_dictionaries(common | fields | {"shape": st.just(shape)})
        for shape, fields in shapes.items()
    )
    return st.fixed_dictionaries({"sources": st.just(sources), "marks": st.lists(mark, max_size=8)})
