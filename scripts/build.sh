# Builds the two programs, and nothing else.
source scripts/common.sh

need_build_packages
configure build
compile build sketchd sketchctl
