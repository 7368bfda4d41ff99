package spelling

import "testing"

func TestNearest(t *testing.T) {
	known := []string{"VehicleSpeed", "JoystickGearPosition", "length", "id"}
	for typed, want := range map[string]string{
		"VehicleSped": "VehicleSpeed", "vehiclespeed": "VehicleSpeed", "GearPosition": "JoystickGearPosition",
		"lenxth": "length", "ID": "id", "wipers": "", "": "",
	} {
		if got := Nearest(typed, known); got != want {
			t.Errorf("%q gives %q, want %q", typed, got, want)
		}
	}
}
