#!/bin/sh
# Records the packaged traces of real programs: `npm run build && sh scripts/record/record.sh [FOLDER]`.
# Needs Linux with glibc 2.34 or later, gcc, and the programs themselves.
set -eu
root=$(cd "$(dirname "$0")/../.." && pwd)
folder=$(cd "${1:-$root/traces}" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
gcc -shared -fPIC "$root/scripts/record/start.c" -o start.so

record() {
  env -i PATH=/usr/bin:/bin PERL_HASH_SEED=1 MALLOC_TRACE="$1.log" \
    LD_PRELOAD=libc_malloc_debug.so.0:./start.so "$@" >/dev/null
  node "$root/dist/cli/main.js" trace import "$1.log" -o "$folder/$1.rep"
}

record perl -e 'for (1..3500) { push @{$h{$_ * 7919 % 211}}, "word$_" x ($_ % 9) }
  print join(",", sort @{$h{$_}}), "\n" for sort keys %h'

record sqlite3 :memory: "create table t(k integer primary key, v text); create index i on t(v);
  with recursive n(x) as (select 1 union all select x + 1 from n where x < 400)
  insert into t select x, printf('%.*c%d', x % 90, 'v', x * 7919 % 211) from n;
  select length(v), group_concat(k) from t group by 1; delete from t where k % 3 = 0;"

record bash --norc -c 'declare -A seen; for n in {1..32}; do w="word$((n * 7919 % 31))"; seen[$w]+="${w^^} "; done
  echo "${seen[@]}"'

git init -q .
for n in $(seq 4); do seq "$n" $((n + 1399)) >"$n.txt"; done
git add ./*.txt
sed -i 's/[27]$/ changed/' ./*.txt
record git diff --patience
