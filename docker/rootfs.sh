# rootfs.sh FOLDER PROGRAM...: fills FOLDER with the programs and all that they need to run.
set -euo pipefail

root=$1
programs=("${@:2}")

install -d "$root"/{etc,usr/bin,var/lib/dpkg/status.d}
install --strip "${programs[@]}" "$root/usr/bin"

echo 'sketchd:x:7061:7061::/var/lib/sketchd:' >"$root/etc/passwd"
echo 'sketchd:x:7061:' >"$root/etc/group"
echo 'hosts: files dns' >"$root/etc/nsswitch.conf"
cp --parents /etc/ssl/certs/ca-certificates.crt /etc/os-release "$root"

mapfile -t libraries < <(ldd "${programs[@]}" | grep -oP '/\S+(?= \(0x)' | sort -u)
cp --parents --dereference "${libraries[@]}" "$root"

# Each library's package record and licence come along: vulnerability scanners read the records.
for library in "${libraries[@]}"; do
    package=$(dpkg-query --search "*/$(basename "$(realpath "$library")")" | sed 's/:.*//; $!d')
    dpkg-query --status "$package" >"$root/var/lib/dpkg/status.d/$package"
    if [[ -e /usr/share/doc/$package/copyright ]]; then
        cp --parents "/usr/share/doc/$package/copyright" "$root"
    fi
done
