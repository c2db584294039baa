#!/bin/sh
# Records the programs behind the packaged traces: `npm run build && sh scripts/record/record.sh FOLDER`.
# Needs Linux, cc, and the programs themselves. No two recordings are quite the same, and stored baselines depend
# on the packaged ones, so do not write over those.
set -eu
root=$(cd "$(dirname "$0")/../.." && pwd)
mkdir -p "${1:?name a folder}/threaded"
folder=$(cd "$1" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

record() {
  name=$1
  shift
  env -i PATH=/usr/bin:/bin PERL_HASH_SEED=1 XDG_CACHE_HOME="$work/cache" \
    "$(command -v node)" "$root/dist/cli/main.js" trace record -o "$folder/$name.rep" -- "$@" >/dev/null
}

record perl perl -e 'for (1..3500) { push @{$h{$_ * 7919 % 211}}, "word$_" x ($_ % 9) }
  print join(",", sort @{$h{$_}}), "\n" for sort keys %h'

record sqlite3 sqlite3 :memory: "create table t(k integer primary key, v text); create index i on t(v);
  with recursive n(x) as (select 1 union all select x + 1 from n where x < 400)
  insert into t select x, printf('%.*c%d', x % 90, 'v', x * 7919 % 211) from n;
  select length(v), group_concat(k) from t group by 1; delete from t where k % 3 = 0;"

record bash bash --norc -c 'declare -A seen; for n in {1..32}; do w="word$((n * 7919 % 31))"; seen[$w]+="${w^^} "; done
  echo "${seen[@]}"'

git init -q .
for n in $(seq 4); do seq "$n" $((n + 1399)) >"$n.txt"; done
git add ./*.txt
sed -i 's/[27]$/ changed/' ./*.txt
record git git diff --patience

for n in $(seq 5 600); do seq "$n" $((n * 3)) >"$n.txt"; done
git add ./*.txt
record threaded/git-grep git grep --threads=4 -n '77$'

record threaded/python-pool python3 -c 'import concurrent.futures, json, zlib
def pack(n): return zlib.compress(json.dumps(list(range(n))).encode())
with concurrent.futures.ThreadPoolExecutor(4) as pool: print(sum(map(len, pool.map(pack, range(400)))))'
