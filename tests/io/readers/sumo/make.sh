#!/bin/sh
# Writes the floating car data in this folder with the real SUMO (pip install eclipse-sumo; these are from 1.29.0).
set -e
cd "$(dirname "$0")"
netconvert -n road.nod.xml -e road.edg.xml --no-turnarounds -o road.net.xml
simulate() { sumo -n road.net.xml -r traffic.rou.xml --step-length 0.5 --no-step-log --fcd-output "$@"; }
simulate fcd.xml
simulate fcd.csv
simulate fcd.parquet
simulate plain_header.csv --output.column-header plain
python "$SUMO_HOME/tools/xml/xml2csv.py" fcd.xml -o from_xml2csv.csv
rm road.net.xml
