CREATE EXTENSION postgis;

CREATE TABLE counties (
    uri text NOT NULL,
    request_uri text NOT NULL,
    area geometry(Geometry, 4326) NOT NULL
);
CREATE INDEX ON counties USING gist (area);

CREATE TABLE calls (
    call_id text PRIMARY KEY,
    started timestamptz NOT NULL DEFAULT now(),
    caller text NOT NULL,
    latitude double precision NOT NULL,
    longitude double precision NOT NULL,
    psap text NOT NULL
);
