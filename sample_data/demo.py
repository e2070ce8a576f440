"""`make demo`: the El Niño sample's story, worked out afresh."""

import subprocess
import sys
from pathlib import Path

import esp_cli

LOG = Path(__file__).with_name("elnino.parquet")
LINES = 14  # These hold the segments and their picture, so that the whole story fits one screen.

ranking = esp_cli.compare(LOG, ["bayes", "fixed-mix", "switch", "auto"])
best = ranking[ranking.kind == "expert"].iloc[0]
loss = ranking.set_index("name").loss
print(
    f"""Three simple forecasters of sea temperature off Peru, over {best.rows} months.
The loss is -ln of the probability given to what happened, so lower is better:
  {best.loss:7.1f}  {best["name"]}, the best of them in hindsight
  {loss["bayes"]:7.1f}  bayes, which looks for that one best forecaster
  {loss["fixed-mix"]:7.1f}  fixed-mix, their plain average
  {loss["switch"]:7.1f}  switch, which lets the best one change
  {loss["auto"]:7.1f}  auto, which also learns how it changes
When does climatology fail? In the great El Niño years:
$ esp map -m fixed-share sample_data/elnino.parquet --format table | head -{LINES}""",
    flush=True,
)
command = [sys.executable, "-m", "esp_cli", "map", "-m", "fixed-share", "--format", "table", str(LOG)]
shown = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
sys.stdout.buffer.writelines(shown.splitlines(keepends=True)[:LINES])
