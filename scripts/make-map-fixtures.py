"""Makes the map files in test/io/tiles/fixtures, of an invented town.

GDAL and the pmtiles package write them, so that our readers meet other programs' files.
Run it from the project's folder, with a Python that has GDAL 3.8 or newer and pmtiles.
"""
import os
import sqlite3
from osgeo import gdal, ogr, osr
from pmtiles.convert import mbtiles_to_pmtiles

gdal.UseExceptions()
FOLDER = 'test/io/tiles/fixtures'
CREDIT = '<a href="https://example.org">&copy; Test&nbsp;town</a>'
WGS84 = osr.SpatialReference()
WGS84.ImportFromEPSG(4326)
WGS84.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)


def points(*metres):
    """Pairs of metres east and north of 46.5 N, 8.25 E."""
    pairs = zip(metres[::2], metres[1::2])
    return ','.join(f'{8.25 + x / 76540} {46.5 + y / 111195}' for x, y in pairs)


def box(x, y, width, height):
    return f'POLYGON(({points(x, y, x + width, y, x + width, y + height, x, y + height, x, y)}))'


def line(*metres):
    return f'LINESTRING({points(*metres)})'


LAND = [(box(-400, -300, 800, 600), '', '')]
WATER = [(box(-400, -300, 800, 130), 'lake', '')]
GREEN = [(box(-290, 10, 180, 130), 'grass', '')]
HOUSES = [(box(x, y, 34, 24), '', '') for x in range(-85, 300, 50) for y in (-60, 20, 100)]
PLACES = [(f'POINT({points(-200, 80)})', 'village', 'Testwil')]


def roads(main, minor):
    return [
        (line(-400, 0, 400, 0), main, 'Long Street'),
        (line(-400, 150, 400, 150), minor, 'Upper Lane'),
        (line(-400, -150, 0, -120, 400, -150), 'path', ''),
        *[(line(x, -130, x, 300), minor, 'Cross Lane') for x in (-300, -93, 107, 310)],
    ]


def fresh(name):
    path = f'{FOLDER}/{name}'
    if os.path.exists(path):
        os.remove(path)
    return path


def finish(path, *statements):
    database = sqlite3.connect(path, isolation_level=None)
    database.execute("INSERT INTO metadata VALUES ('attribution', ?)", [CREDIT])
    for statement in ['PRAGMA page_size = 512', 'VACUUM', *statements]:
        database.execute(statement)
    database.close()


def vector(name, driver, key, layers, *options):
    path = fresh(name)
    file = ogr.GetDriverByName(driver).CreateDataSource(path, ['MINZOOM=13', 'MAXZOOM=14', *options])
    for layer_name, features in layers.items():
        layer = file.CreateLayer(layer_name, WGS84)
        for field in (key, 'name'):
            layer.CreateField(ogr.FieldDefn(field, ogr.OFTString))
        for shape, kind, label in features:
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(ogr.CreateGeometryFromWkt(shape))
            feature.SetField(key, kind)
            if label:
                feature.SetField('name', label)
            layer.CreateFeature(feature)
    file.Close()
    if driver == 'MBTiles':
        finish(path)


def raster(name, tile_format, *statements):
    """Four tiles of zoom 15, each of one colour: red and green above blue and yellow."""
    side = 40075016.68557849 / 2**15
    picture = gdal.GetDriverByName('MEM').Create('', 512, 512, 3)
    picture.SetProjection('EPSG:3857')
    picture.SetGeoTransform([(17134 - 2**14) * side, side / 256, 0, (2**14 - 11591) * side, 0, -side / 256])
    for index, colour in enumerate([(200, 0, 0), (0, 200, 0), (0, 0, 200), (200, 200, 0)]):
        pixels = b''.join(bytes([value]) * 256 * 256 for value in colour)
        picture.WriteRaster(index % 2 * 256, index // 2 * 256, 256, 256, pixels)
    path = fresh(name)
    gdal.Translate(path, picture, format='MBTiles', creationOptions=[f'TILE_FORMAT={tile_format}']).Close()
    finish(path, *statements)
    return path


vector('protomaps.pmtiles', 'PMTiles', 'kind', {
    'earth': LAND, 'water': WATER, 'landuse': GREEN, 'buildings': HOUSES,
    'roads': roads('major_road', 'minor_road'), 'places': PLACES,
})
vector('openmaptiles.mbtiles', 'MBTiles', 'class', {
    'water': WATER, 'landcover': GREEN, 'building': HOUSES, 'place': PLACES,
    'transportation': roads('primary', 'minor'), 'transportation_name': roads('primary', 'minor'),
})
vector('survey.mbtiles', 'MBTiles', 'use', {
    'plots': WATER + GREEN + HOUSES, 'pipes': roads('', ''), 'hydrants': PLACES,
}, 'COMPRESS=NO')
mbtiles_to_pmtiles(raster('png.mbtiles', 'PNG'), fresh('png.pmtiles'), 15)
raster('jpeg.mbtiles', 'JPEG')
raster('webp-wal.mbtiles', 'WEBP', 'PRAGMA journal_mode = WAL')
