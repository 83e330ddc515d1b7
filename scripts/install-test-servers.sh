#!/bin/sh
# Installs the real programs that the tests talk to, where apt can do so without a password.
# Elsewhere the tests that need a missing program skip and say why.
set -eu

missing=""
for pair in influxd:influxdb mosquitto:mosquitto mbpoll:mbpoll chromium:chromium gcc:gcc g++:g++ \
    nginx:nginx-light avr-gcc:gcc-avr npm:npm; do
    PATH="$PATH:/usr/sbin" command -v "${pair%%:*}" >/dev/null || missing="$missing ${pair##*:}"
done
for pair in lib/avr/include/avr:avr-libc share/arduino/hardware/arduino/avr:arduino-core-avr \
    include/simavr:libsimavr-dev include/libelf.h:libelf-dev; do
    [ -e "/usr/${pair%%:*}" ] || missing="$missing ${pair##*:}"
done

as_root=""
[ "$(id -u)" -eq 0 ] || as_root="sudo -n"
if [ -z "$missing" ]; then
    :
elif command -v apt-get >/dev/null && $as_root true 2>/dev/null; then
    $as_root apt-get update -qq
    # The tests start their own servers, so the packages' services are neither started nor left enabled.
    policy=/usr/sbin/policy-rc.d
    if [ ! -e "$policy" ]; then
        trap '$as_root rm -f "$policy"' EXIT
        trap 'exit 1' HUP INT TERM
        printf '#!/bin/sh\nexit 101\n' | $as_root tee "$policy" >/dev/null
        $as_root chmod 755 "$policy"
    fi
    # shellcheck disable=SC2086
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
    for package in $missing; do
        case $package in influxdb | mosquitto | nginx-light)
            [ ! -d /run/systemd/system ] || $as_root systemctl disable --now "${package%-light}" ;;
        esac
    done
else
    echo "Not installed:$missing. The tests that need them will be skipped." >&2
fi

cd "$(dirname "$0")/../tests/node"
if command -v npm >/dev/null && ! cmp -s package.json node_modules/.installed; then
    npm install --silent --no-package-lock --no-audit --no-fund --ignore-scripts
    cp package.json node_modules/.installed
fi
