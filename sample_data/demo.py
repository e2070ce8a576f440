"""`make demo`: the El Niño sample's story, worked out afresh."""

import subprocess
import sys
from pathlib import Path

import esp_cli

LOG = Path(__file__).with_name("elnino.parquet")

best, *_ = (row for row in esp_cli.compare(LOG, "bayes").itertuples() if row.kind == "expert")
bayes, switch = (esp_cli.mix(LOG, model, summary=True).loss[0] for model in ("bayes", "switch"))
print(
    f"""Three simple forecasters of sea temperature off Peru, {best.rows} months. Loss in nats:
  {best.loss:7.1f}  {best.name}, the best of them in hindsight
  {bayes:7.1f}  bayes, which looks for that one best forecaster
  {switch:7.1f}  switch, which lets the best one change
When does climatology fail? In the great El Niño years:
$ esp map --model fixed-share sample_data/elnino.parquet""",
    flush=True,
)
command = ["map", "--model", "fixed-share", "--format", "table", str(LOG)]
sys.exit(subprocess.run([sys.executable, "-m", "esp_cli", *command]).returncode)
