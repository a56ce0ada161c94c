"""Map layers that QGIS opens."""

from pathlib import Path

import pandas as pd


def write_layer(rows: pd.DataFrame, stem: Path) -> None:
    """STEM.geojson and STEM.parquet, from rows whose `wkt` is in longitude and latitude."""
    import geopandas  # Slow to load, and most runs do without.

    layer = geopandas.GeoDataFrame(
        rows.drop(columns="wkt"), geometry=geopandas.GeoSeries.from_wkt(rows["wkt"], crs="EPSG:4326")
    )
    stem.with_suffix(".geojson").write_text(layer.to_json(drop_id=True, ensure_ascii=False), encoding="utf-8")
    layer.to_parquet(stem.with_suffix(".parquet"), index=False)
