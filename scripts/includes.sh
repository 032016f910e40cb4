# Fails on an include that points up the layers, or that closes a circle between folders.
set -euo pipefail

# "FILE HEADER" for each of the product's own includes.
includes() {
    grep -r --include='*.[ch]' -o '^#include "[a-z]*/.*"' common proto io client server |
        sed 's/:#include "/ /; s/"$//'
}

# The client and the server share the top layer, and neither may include the other.
upward() {
    includes | awk '
        BEGIN { layer["common"] = 1; layer["proto"] = 2; layer["io"] = 3
                layer["client"] = 4; layer["server"] = 4 }
        { split($1, from, "/"); split($2, to, "/") }
        from[1] != to[1] && layer[to[1]] >= layer[from[1]] {
            print $1 " includes " $2 ", which is not below it"; found = 1 }
        END { exit found }' >&2
}

# tsort names the members of a circle.
circles() {
    includes | sed -E 's#/[^/ ]*( |$)#\1#g' | tsort >/dev/null
}

upward
circles
