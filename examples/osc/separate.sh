#!/bin/sh
# Separates the demo song through a running `sepplugin serve`, with liblo's oscsend and oscdump.
#
#   sh separate.sh sepplugin-demo/song.wav [udp|tcp] [PORT] [REPLY_PORT]
set -eu

song="$(cd "$(dirname "$1")" && pwd)/$(basename "$1")" # the server has its own working folder
server="osc.${2:-udp}://127.0.0.1:${3:-57400}"
reply_port="${4:-57401}"

# oscsend can't listen, so oscdump takes the replies.
replies="$(mktemp)"
oscdump -L "$reply_port" >"$replies" &
listener=$!
trap 'kill "$listener"; rm -f "$replies"' EXIT

tries=0
until grep -q /sep/pong "$replies"; do
    tries=$((tries + 1))
    [ "$tries" -le 50 ] || { echo "No answer from $server. Start: sepplugin serve" >&2; exit 1; }
    oscsend "$server" /sep/reply i "$reply_port"
    oscsend "$server" /sep/ping
    sleep 0.2
done

oscsend "$server" /sep/open ssfff verse "$song" 1 7 95.5
oscsend "$server" /sep/mark/span sssff verse vocals absent 0 2
oscsend "$server" /sep/mark/box sssffff verse vocals dominant 2.4 6.1 750 4200
oscsend "$server" /sep/run s verse

until grep -q -e /sep/done -e /sep/error "$replies"; do sleep 0.2; done
oscsend "$server" /sep/close s verse
grep -e /sep/stem -e /sep/done -e /sep/error "$replies"
grep -q /sep/done "$replies"
