#!/bin/sh
# Runs as root in the machine that 'run' boots, and tries each unit as the manual says.
[ -e /root/control/postinst ] || { echo "this changes the machine; start it with the script 'run'" >&2; exit 2; }
# A program is named by its path where busybox has a lesser one of that name.
cd /root || exit 2
failures=0

# check NAME COMMAND... gives the command 40 s to succeed.
check() {
	name=$1
	shift
	for pause in 0 1 1 2 2 4 10 20; do
		sleep $pause
		if "$@" >output 2>&1; then
			echo "ok: $name"
			return
		fi
	done
	echo "FAILED: $name"
	tail -n 10 output
	failures=$((failures + 1))
}

said() { journalctl --output cat --unit "$1" | grep -e "$2"; }
never_restarted() { systemctl is-active "$1" && [ "$(systemctl show --value --property NRestarts "$1")" = 0 ]; }
listens_only() { /bin/ip -details link show "$1" up | grep LISTEN-ONLY; }
is_empty() { [ -e "$1" ] && [ ! -s "$1" ]; }
has_alert() { grep '"severity":"alert"' "$1" | grep '"0D0"'; }
journal_has_alert() { journalctl --output cat --identifier canwarden --priority alert | grep '^ALERT'; }
attack() { cangen vcan0 -I 0D0 -L 8 -D 1122334455667788 -g 10 -n 100; }

drive() {
	canplayer -I drive.log vcan0=can0 &
	driver=$!
}

# configure UNIT INTERFACE LINE... starts from the packaged settings.
configure() {
	settings=/etc/canwarden/$1.toml
	sed "s|\"can0\"|\"$2\"|; /^incident-file/d; /^learn-for/d" "/usr/share/doc/canwarden/deploy/$1.toml" >"$settings"
	shift 2
	printf '%s\n' "$@" >>"$settings"
}

try_network() {
	cp /usr/share/doc/canwarden/deploy/80-can.network /etc/systemd/network/
	systemctl start systemd-networkd
	check "networkd makes can0 listen only" listens_only can0
	check "the network counts as online" /lib/systemd/systemd-networkd-wait-online --timeout 2
	systemctl stop systemd-networkd.socket systemd-networkd
}

try_watch() {
	/bin/install -D -o canwarden car.model /var/lib/canwarden/car.model
	configure watch vcan0 'incident-file = ["/var/lib/canwarden/incidents.jsonl", "eve:/var/log/canwarden/eve.json"]' \
		'syslog = ["text:unix:///dev/log"]'
	systemctl start canwarden-watch
	check "watch starts" said canwarden-watch "watching vcan0"
	drive
	sleep 6
	check "watch is quiet on an honest bus" is_empty /var/lib/canwarden/incidents.jsonl
	attack
	check "watch catches the attack" has_alert /var/lib/canwarden/incidents.jsonl
	check "watch writes to /var/log" has_alert /var/log/canwarden/eve.json
	check "the journal knows the alert's tag and priority" journal_has_alert
	check "watch records the attack" said canwarden-watch "saved the traffic"
	kill $driver
	systemctl reload canwarden-watch
	check "watch reloads" said canwarden-watch "^reloaded /var/lib/canwarden/car.model"
	sleep 60
	check "watch feeds the watchdog" never_restarted canwarden-watch
	systemctl stop canwarden-watch
	check "watch ends well in spite of alerts" test "$(systemctl show --value --property Result canwarden-watch)" = success

	configure watch slcan:/dev/ttyS1@500k
	systemctl start canwarden-watch
	check "watch may open the board's UART" said canwarden-watch "watching slcan0"
	systemctl stop canwarden-watch
	rm /var/lib/canwarden/incidents.jsonl
}

try_fleet() {
	systemctl start canwarden-hub
	check "the hub enrols a worker" canwarden fleet enrol --state /var/lib/canwarden-fleet/hub --role worker -o /etc/canwarden/worker.creds rack-7
	systemctl start canwarden-worker
	check "the worker gets its credentials" said canwarden-worker "is ready"
	check "the hub stays up" never_restarted canwarden-hub
	systemctl stop canwarden-worker canwarden-hub
}

try_plug() {
	/bin/ip link set can0 down
	systemctl start canwarden-plug
	check "plug may configure a controller" listens_only can0
	check "plug warns of a state folder in memory" said canwarden-plug "lost with the power"
	systemctl stop canwarden-plug

	configure plug vcan0 'learn-for = "20s"' 'detectors = ["timing"]' 'on-sleep = "touch /run/canwarden/asleep"' 'sleep-after = "20s"'
	systemctl start canwarden-plug canwarden-sleep.path
	drive
	sleep 28
	check "plug learns the vehicle" said canwarden-plug "guarding with"
	attack
	check "plug catches the attack" has_alert /var/lib/canwarden/incidents.jsonl
	check "plug stays up" never_restarted canwarden-plug
	kill $driver
}

# finish runs when systemd stops this script, as it does to power off.
finish() {
	if [ $failures = 0 ] && said canwarden-plug "the vehicle is asleep" >/dev/null; then
		echo "ok: the machine powers off when the vehicle sleeps"
		echo "all passed"
	else
		journalctl --no-pager --output cat --unit 'canwarden*' --unit systemd-networkd | tail -n 80
	fi
	exit 0
}

echo
check "the package installs" control/postinst configure
/bin/ip link add vcan0 up type vcan
try_network
try_watch
try_fleet
try_plug
trap finish TERM
sleep 60 &
wait $!
echo "FAILED: the machine powers off when the vehicle sleeps"
journalctl --no-pager --output cat --unit 'canwarden*' | tail -n 80
exit 1
