"""``python -m benchmarks [NAME...]`` runs the named benchmarks, or all of them."""

import pkgutil
import subprocess
import sys

import benchmarks

names = [m.name for m in pkgutil.iter_modules(benchmarks.__path__) if not m.name.startswith("_")]
for name in sys.argv[1:] or names:
    if name not in names:
        sys.exit(f"no benchmark {name!r}; choose from {', '.join(names)}")
    print(f"\n== {name} ==", flush=True)
    # A process each, so that none inherits another's caches, memory or Scapy bindings.
    subprocess.run([sys.executable, "-c", f"import benchmarks.{name} as b; b.main()"], check=True)
