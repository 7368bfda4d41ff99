# The files that examples may name, all of the simulated car. newSite adds the
# certificates and capture.txt, makes the folders, and removes making/.
canwarden demo --keep making
learning=making/demo-learn.log clean=making/demo-clean.log

canwarden convert $learning --end 2:30 -o monday.log
canwarden convert $learning --start 2:30 -o tuesday.blf
canwarden convert $learning -o long-drive.log
for name in drive.log drive.blf drive.asc; do
	canwarden convert $clean -o $name
done
# canwarden writes no MF4, and reads a log by its content.
cat drive.blf >drive.mf4
for name in rainy-night.log holiday.log monday.blf export.csv uploads/monday.blf uploads/tuesday.log; do
	canwarden convert $clean --end 40 -o $name
done
for name in drives/monday.log ambient/monday.log; do
	canwarden convert $learning --end 90 -o $name
done

cat making/demo.dbc >car.dbc
for name in car van new better; do
	cat making/demo.model >$name.model
done
echo 0123456789abcdef0123456789abcdef >token

# Only these have "suspicious" or "attack" in their names, and must raise alerts.
echo '
[[attack]]
kind = "flam"
signal = "Speedometer"
value = 240
at = "8s"
for = "3s"

[[attack]]
kind = "delta"
signal = "EngineSpeed"
value = 900
at = "27s"
for = "6s"
' >making/two.toml
canwarden inject $clean --dbc car.dbc --scenario making/two.toml -o suspicious.asc
for name in attacked.log attack.log attacks/speed.log; do
	canwarden inject holiday.log --dbc car.dbc --scenario making/two.toml -o $name
done
echo '
[[attack]]
kind = "plateau"
id = "0D4"
at = "12s"
' >attacks.toml
