#!/usr/bin/env bash
# Runs a command beside a PostgreSQL and a MariaDB server of its own, and then removes them.
#   bash tools/with-databases.sh Rscript tools/test.R
# The servers live in a temporary folder and listen only on sockets there, which the command
# finds in GENPOLICY_POSTGRES and GENPOLICY_MYSQL. On Debian they need the packages postgresql
# and mariadb-server-core, and the tests need r-cran-rpostgresql and r-cran-rmysql.
set -euo pipefail

fail() {
  echo "$1" >&2
  exit 1
}

[ $# -gt 0 ] || fail "Give a command: bash tools/with-databases.sh Rscript tools/test.R"

# Debian keeps the servers off a user's path.
servers=$PATH:/usr/sbin:$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -n 1)
initdb=$(PATH=$servers command -v initdb) || fail "Install PostgreSQL: apt-get install postgresql"
mariadbd=$(PATH=$servers command -v mariadbd) ||
  fail "Install MariaDB: apt-get install mariadb-server-core"
postgres=$(dirname "$(readlink -f "$initdb")")/postgres

# These would send a client to another server.
unset "${!PG@}" "${!MYSQL_@}" "${!MARIADB_@}"

# Not in TMPDIR, which may be closed to the servers' user, or too long for a socket's name.
home=$(mktemp -d /tmp/genpolicy-databases.XXXXXX)
pids=()
stop() {
  for pid in "${pids[@]}"; do kill -QUIT "$pid" 2> /dev/null || true; done
  for pid in "${pids[@]}"; do wait "$pid" 2> /dev/null || true; done
  rm -rf "$home"
}
trap stop EXIT
trap 'exit 130' INT
trap 'exit 143' TERM HUP

mkdir "$home/mariadb" "$home/mariadb/genpolicy"
as_owner=(env -C "$home")
if [ "$(id -u)" = 0 ]; then
  # Neither server runs as root.
  chown -R nobody "$home"
  as_owner+=(setpriv --reuid nobody --regid "$(id -g nobody)" --clear-groups)
fi

"${as_owner[@]}" "$mariadbd" --no-defaults --skip-networking --skip-grant-tables \
  --datadir="$home/mariadb" --tmpdir="$home" --socket="$home/mariadb.sock" \
  --pid-file="$home/mariadb.pid" --character-set-server=utf8mb4 --innodb-log-file-size=8M \
  > "$home/mariadb.log" 2>&1 &
pids+=($!)

"${as_owner[@]}" "$initdb" --pgdata="$home/postgres" --username=genpolicy --auth=trust \
  --encoding=UTF8 --locale=C.UTF-8 --no-sync > "$home/postgres.log" 2>&1 ||
  fail "$(cat "$home/postgres.log")"
"${as_owner[@]}" "$postgres" -D "$home/postgres" -k "$home" -p 5432 -c listen_addresses= \
  -c fsync=off > "$home/postgres.log" 2>&1 &
pids+=($!)

# Waits for a server, given its name, its process and its log's words for being ready.
await() {
  for _ in $(seq 600); do
    if grep -q "$3" "$home/$1.log"; then return; fi
    kill -0 "$2" 2> /dev/null || break
    sleep 0.1
  done
  fail "$1 did not start: $(cat "$home/$1.log")"
}
await mariadb "${pids[0]}" "ready for connections"
await postgres "${pids[1]}" "ready to accept connections"

GENPOLICY_POSTGRES=$home GENPOLICY_MYSQL=$home/mariadb.sock "$@"
