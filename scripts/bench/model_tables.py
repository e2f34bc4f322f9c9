"""The results of scripts/compare-model as Markdown tables."""

from tables import Cell, Json, table

TABLES = (
    ("Error", "x ONNX Runtime", "Rounds", "Online, MB", "Stored, MB", "Own memory, MB"),
    ("ONNX Runtime, ms", "Query, ms", "Preloaded, ms", "On a new connection, ms"),
    ("First query, ms", "First query, MB", "Compiling, s", "Compiling, MB", "Dealing a query, ms"),
)


def model_cells(result: Json) -> dict[str, float]:
    online, offline = result["bench"]["online"], result["bench"]["offline"]
    preloaded = online["preloaded"]
    return {
        "Error": result["error"],
        "x ONNX Runtime": result["times_onnx_runtime"],
        "Rounds": online["later"]["rounds"],
        "Online, MB": online["later"]["bytes"] / 1e6,
        "Stored, MB": offline["bytes"] / 1e6,
        "Own memory, MB": max(result["memory_bytes"]) / 1e6,
        "ONNX Runtime, ms": 1e3 * result["onnx_runtime_seconds"],
        "Query, ms": 1e3 * online["seconds"],
        "On a new connection, ms": 1e3 * online["later"]["median"],
        "First query, ms": 1e3 * online["first_seconds"],
        "First query, MB": online["bytes"] / 1e6,
        "Compiling, s": result["compile"]["seconds"],
        "Compiling, MB": result["compile"]["memory_bytes"] / 1e6,
        "Dealing a query, ms": 1e3 * offline["seconds"],
    } | ({"Preloaded, ms": 1e3 * preloaded["median"]} if preloaded else {})


def model_row(result: Json, columns: tuple[str, ...]) -> list[Cell]:
    cells: dict[str, Cell] = {**model_cells(result), "Error": f"{result['error']:.1e}"}
    return [result["model"], *map(cells.get, columns)]


def model_tables(results: list[Json]) -> str:
    return "\n\n".join(
        table(["Model", *columns], (model_row(result, columns) for result in results))
        for columns in TABLES
    )
