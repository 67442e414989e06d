#!/bin/sh
# Make a private authority, and one key that it signs, for all parts of one Dask cluster.
# Whoever holds the key can run code on the workers.
set -eu
folder=${1:?usage: make-keys.sh NEW-FOLDER}
umask 077
mkdir "$folder"
cd "$folder"

openssl req -x509 -newkey rsa:3072 -nodes -days 825 -subj "/CN=parglob authority" \
    -addext keyUsage=critical,keyCertSign -keyout ca.key -out ca.crt 2>/dev/null
openssl req -x509 -newkey rsa:3072 -nodes -days 825 -subj /CN=parglob -CA ca.crt -CAkey ca.key \
    -addext basicConstraints=critical,CA:FALSE -keyout tls.key -out tls.crt 2>/dev/null
rm ca.key
# The folder keeps other users out. The containers' user must be able to read the files.
chmod 644 ca.crt tls.crt tls.key
