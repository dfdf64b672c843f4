-- An invented sewer cadastre in LV03, with whatever keeps a column's type from changing.
CREATE SCHEMA sewer;
CREATE SCHEMA "Büro ""%s"" $1";
SET search_path = sewer, public;
GRANT USAGE ON SCHEMA sewer TO viewer, editor;

CREATE DOMAIN spot AS geometry(PointZ, 21781) CONSTRAINT is_valid CHECK (ST_IsValid(VALUE));
CREATE DOMAIN cover_spot AS spot;
CREATE DOMAIN outline AS geometry CONSTRAINT is_swiss CHECK (ST_SRID(VALUE) = 21781);
COMMENT ON DOMAIN spot IS 'A surveyor''s point';
CREATE FUNCTION level_of(spot) RETURNS float8 IMMUTABLE LANGUAGE sql AS 'SELECT public.ST_Z($1)';
REVOKE ALL ON FUNCTION level_of FROM PUBLIC;

CREATE TABLE manhole (
    id serial PRIMARY KEY,
    name text COLLATE "C" NOT NULL,
    geom spot NOT NULL,
    cover cover_spot,
    label_e numeric(11, 3),
    label_n numeric(11, 3),
    changed timestamptz DEFAULT '2001-02-03 04:05:06+00',
    CONSTRAINT one_a_place UNIQUE (geom) WITH (fillfactor = 80)
);
INSERT INTO manhole (name, geom, cover)
SELECT 'S' || i, ST_SetSRID(ST_MakePoint(600000.123 + 7 * i, 200000.456 + 3 * i, 540 + i / 100.0), 21781),
    CASE WHEN i % 2 = 0 THEN ST_SetSRID(ST_MakePoint(600000 + 7 * i, 200000 + 3 * i, 543), 21781) END
FROM generate_series(1, 300) i;
UPDATE manhole SET label_e = ST_X(geom) + 1, label_n = ST_Y(geom) + 1 WHERE id > 290;

CREATE TABLE reach (
    id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    geom geometry(CompoundCurveZM, 21781) CONSTRAINT has_srid CHECK (ST_SRID(geom) = 21781),
    length float8 GENERATED ALWAYS AS (ST_Length(geom)) STORED,
    number serial UNIQUE,
    upper_manhole int NOT NULL REFERENCES manhole ON DELETE CASCADE,
    start geometry(Point, 21781) GENERATED ALWAYS AS (CASE WHEN NOT ST_IsEmpty(geom) THEN ST_Force2D(ST_StartPoint(geom)) END) STORED,
    remark varchar(20) COLLATE "C" DEFAULT 'none' CHECK (remark <> '')
);
ALTER TABLE reach ALTER geom SET STORAGE EXTERNAL, ALTER remark SET STATISTICS 7;
COMMENT ON COLUMN reach.length IS 'metres';
COMMENT ON COLUMN reach.remark IS 'free text';
COMMENT ON CONSTRAINT has_srid ON reach IS 'from PostGIS 1';
GRANT SELECT (remark, length), UPDATE (remark) ON reach TO editor;
INSERT INTO reach (geom, upper_manhole, remark) VALUES
    ('SRID=21781;COMPOUNDCURVE ZM((600000 200000 540 0, 600010 200000 539.9 10), CIRCULARSTRING(600010 200000 539.9 10, 600015 200005 539.8 18, 600010 200010 539.7 26))', 1, 'arc'),
    ('SRID=21781;COMPOUNDCURVE ZM EMPTY', 2, NULL), (NULL, 3, 'planned');
CREATE INDEX reach_place ON reach USING gist (geom) WITH (fillfactor = 70);
COMMENT ON INDEX reach_place IS 'for maps';
ALTER TABLE reach CLUSTER ON reach_place;
CREATE INDEX reach_degrees ON reach USING gist (ST_Transform(geom, 4326)) WHERE ST_SRID(geom) = 21781;
CREATE STATISTICS reach_facts ON upper_manhole, remark FROM reach;
CREATE TABLE damage (reach_number int REFERENCES reach (number), code int DEFAULT 21781);
INSERT INTO damage VALUES (1);

CREATE TABLE structure (name text, geom geometry(Point, 21781) CHECK (ST_X(geom) > 0));
CREATE TABLE basin (volume real, area outline DEFAULT 'SRID=21781;POLYGON EMPTY') INHERITS (structure);
INSERT INTO structure VALUES ('twin', 'SRID=21781;POINT(601000 201000)'), ('twin', 'SRID=21781;POINT(601000 201000)');
INSERT INTO basin VALUES ('basin', 'SRID=21781;POINT(601005 201005)', 0.1,
    'SRID=21781;CURVEPOLYGON(CIRCULARSTRING(601000 201005, 601010 201005, 601000 201005))');

CREATE TABLE inspection (id int, year int, geom geometry(Point, 21781), PRIMARY KEY (id, year), UNIQUE (year, geom))
    PARTITION BY RANGE (year);
CREATE TABLE inspection_old PARTITION OF inspection FOR VALUES FROM (1900) TO (2000);
CREATE TABLE inspection_new (geom geometry(Point, 21781), year int NOT NULL, id int NOT NULL);
CREATE INDEX named_by_hand ON inspection_new USING gist (geom);
ALTER TABLE inspection ATTACH PARTITION inspection_new DEFAULT;
CREATE INDEX ON inspection USING gist (geom);
INSERT INTO inspection SELECT i, 1995 + i, ST_SetSRID(ST_MakePoint(602000 + i, 202000), 21781) FROM generate_series(1, 9) i;

CREATE TABLE "Büro ""%s"" $1"."Plan; DROP TABLE x --" ("geo'm %" geometry, "select" text, old geometry(Point, 4326));
INSERT INTO "Büro ""%s"" $1"."Plan; DROP TABLE x --" VALUES
    ('SRID=21781;TIN Z(((600000 200000 1, 600001 200000 2, 600000 200001 3, 600000 200000 1)))', 'it''s', 'SRID=4326;POINT(7.4 46.9)'),
    ('SRID=21781;GEOMETRYCOLLECTION(POINT EMPTY, LINESTRING(600000 200000, 600001 200001))', NULL, NULL);

CREATE TABLE audit (what text);
CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql
    AS $$ BEGIN INSERT INTO sewer.audit VALUES (TG_TABLE_NAME); RETURN NEW; END $$;
CREATE TRIGGER any_change BEFORE INSERT OR UPDATE OR DELETE ON manhole FOR EACH STATEMENT EXECUTE FUNCTION note();
CREATE TRIGGER moved BEFORE UPDATE OF geom ON reach FOR EACH ROW EXECUTE FUNCTION note();
CREATE TRIGGER asleep AFTER UPDATE ON reach FOR EACH ROW WHEN (ST_SRID(NEW.geom) <> 21781) EXECUTE FUNCTION note();
CREATE TRIGGER inspected AFTER UPDATE OF geom ON inspection FOR EACH ROW EXECUTE FUNCTION note();
CREATE CONSTRAINT TRIGGER late AFTER UPDATE OF geom ON structure DEFERRABLE FOR EACH ROW EXECUTE FUNCTION note();
ALTER TABLE reach DISABLE TRIGGER asleep, ENABLE ALWAYS TRIGGER moved;
ALTER TABLE inspection_old DISABLE TRIGGER inspected;
COMMENT ON TRIGGER moved ON reach IS 'audit trail';
CREATE RULE logged AS ON UPDATE TO structure DO ALSO INSERT INTO audit VALUES (ST_AsText(NEW.geom));
ALTER TABLE structure ENABLE REPLICA RULE logged;

CREATE VIEW network WITH (security_barrier) AS
    SELECT id, geom::geometry(GeometryZ, 21781), 21781 AS not_a_frame FROM manhole WHERE id <> 21781;
CREATE VIEW flat AS SELECT id, ST_Force2D(geom)::geometry(Point, 21781) AS geom FROM network;
CREATE VIEW editable AS SELECT id, name, geom FROM manhole WHERE name <> '' WITH CASCADED CHECK OPTION;
ALTER VIEW editable ALTER name SET DEFAULT 'new';
CREATE RULE kept AS ON DELETE TO editable DO INSTEAD NOTHING;
CREATE TRIGGER instead INSTEAD OF INSERT ON flat FOR EACH ROW EXECUTE FUNCTION note();
CREATE MATERIALIZED VIEW overview AS SELECT id, geom FROM flat;
CREATE UNIQUE INDEX ON overview (id);
CREATE MATERIALIZED VIEW unfilled AS SELECT count(*) FROM overview WITH NO DATA;
CREATE VIEW chosen AS SELECT geom FROM reach
    WHERE id BETWEEN 1 AND 9 AND remark IN ('arc', 'a) AND (b') AND (id NOT BETWEEN 3 AND 4 OR length > 0);
CREATE MATERIALIZED VIEW whole_rows AS SELECT s.name, s AS entire FROM structure s;
CREATE FUNCTION near(float8) RETURNS SETOF flat LANGUAGE sql AS 'SELECT * FROM sewer.flat';
CREATE VIEW nearest AS SELECT * FROM near(1);
CREATE FUNCTION outlets() RETURNS SETOF geometry LANGUAGE sql AS 'SELECT geom FROM sewer.structure';
CREATE MATERIALIZED VIEW through_a_function AS SELECT outlets() AS geom;
CREATE FUNCTION first_manhole() RETURNS geometry LANGUAGE sql
    BEGIN ATOMIC SELECT ST_Transform(geom, 21781) FROM manhole ORDER BY id LIMIT 1; END;
COMMENT ON VIEW flat IS 'for the web';
COMMENT ON COLUMN flat.geom IS 'no heights';
GRANT SELECT ON flat, overview TO viewer, PUBLIC;
GRANT SELECT, INSERT ON editable TO editor WITH GRANT OPTION;
GRANT SELECT (id) ON network TO viewer;
REVOKE TRUNCATE ON network FROM keeper;
ALTER DEFAULT PRIVILEGES IN SCHEMA sewer GRANT ALL ON TABLES TO editor;

CREATE POLICY northern ON inspection AS RESTRICTIVE FOR SELECT TO viewer, editor USING (ST_SRID(geom) = 21781);
CREATE POLICY recent ON inspection USING (year > 2000) WITH CHECK (geom IS NOT NULL);
ALTER TABLE inspection ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
CREATE PUBLICATION to_the_canton FOR TABLE manhole (id, geom), ONLY structure;
