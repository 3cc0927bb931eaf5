# Recurring jobs. Keep this file as profiles.yaml in INGEST_HOME, and check it with
# `oni-ingest profiles list`. A path that is not absolute starts from INGEST_HOME.
#
# Each name at the margin is a profile. Run one now with `oni-ingest profiles run NAME`, or as the job
# profile_NAME in the UI. The schedules here are commented out, so nothing runs until you choose.
# Restart `oni-ingest up` after adding a profile or changing a schedule.

# Send the discovery system what has changed since the last time.
discovery:
  kind: title_export
  # Every kind takes these four.
  # schedule: "30 2 * * *"       # minute, hour, day, month, weekday
  timezone: America/Chicago      # of the schedule; UTC by default
  # mail_to: [cataloguing@example.org]
  chunk_size: 500                # records at a time

  output: exports/changes-{time}.mrc
  format: mrc                    # or xml
  incremental: true
  split: 10000                   # records in a file
  # A title must pass every filter that is given.
  with_issues: true
  # query: labor
  # lccns: [sn83045350, sn83045462]
  # state: Oregon
  # language: ger
  # batch: batch_oru_alder_ver01

  # `holdings: true` gives a standard 856 and 866. Or map your own fields, from {url}, {lccn}, {first},
  # {last}, {years} and {issues}. {url} needs the setting ONI_BASE_URL.
  holdings:
    - tag: 856
      indicators: "41"
      subfields:
        3: "{first} to {last}"
        u: "{url}"
    - tag: 949
      indicators: "##"           # two blanks
      subfields:
        a: "Online, {years}"

# Load the records that cataloguers leave in a folder.
corrections:
  kind: title_import
  paths: [corrections]           # files and directories
  overlay: newer                 # or replace, merge-incoming, merge-existing, skip, refuse
  protect: [590, 9XX, 260$a$b]   # as well as INGEST_PROTECTED_FIELDS

# A title that has issues is never deleted.
weeding:
  kind: title_deletion
  path: delete.txt               # one LCCN a line

families:
  kind: title_reconciliation
  collect: false                 # true first fetches the absent titles that links cite

rights:
  kind: rights_import
  statements: statements.tsv
  rules: rules.tsv
  replace: false                 # true removes the other rules of the titles in rules.tsv

awardees:
  kind: awardee_import
  path: awardees.tsv

search:
  kind: reindex
  # batch: batch_oru_alder_ver01
  # lccn: sn83045350

health:
  kind: verify
  # schedule: "0 4 * * sun"
  # batch: batch_oru_alder_ver01
  deep: false                    # true also compares content, which reads every ALTO file
  repair: false
