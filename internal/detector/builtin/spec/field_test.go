package spec_test

import (
	"path/filepath"
	"testing"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/testenv"
	"github.com/canwarden/canwarden/internal/vehicle/database"
)

func TestTheLeafFromItsDBCAlone(t *testing.T) {
	folder := testenv.Data(t, "field", "leaf")
	set, err := database.Load([]database.Source{{Path: filepath.Join(folder, "EV-can_ZE0.dbc")}}, nil)
	if err != nil {
		t.Fatal(err)
	}
	m := rig.Learn(t, model.Options{Database: set})
	paths, _ := filepath.Glob(filepath.Join(folder, "*.log.xz"))
	if len(paths) == 0 {
		t.Fatal("there are no drives")
	}
	const misfit = "notice anomaly"
	for _, path := range paths {
		log, err := tape.Load(t.Context(), path, canlog.Options{})
		if err != nil {
			t.Fatal(err)
		}
		clean, survey := rig.Traffic(log.Frames()), attack.Survey(log, attack.Options{})
		forged := func(kind string, id *can.ID) rig.Traffic {
			attacked, err := survey.Forge(1, attack.Attack{Kind: kind, ID: id, At: 14 * s, For: 2 * s})
			if err != nil {
				t.Fatal(err)
			}
			return attacked.Frames()
		}
		edited := func(change func(f *can.Frame)) rig.Traffic {
			return clean.Edit(14*s, 14*s+20*ms, func(f *can.Frame) bool {
				if f.ID == 0x1DB {
					change(f)
				}
				return true
			})
		}
		t.Run(filepath.Base(path), func(t *testing.T) {
			rig.Expect(t, m,
				rig.Case{Name: "clean", Traffic: clean, Want: []string{misfit}},
				rig.Case{Name: "flood", Traffic: forged("flood", nil), Want: []string{misfit, "alert flood 000"}},
				rig.Case{Name: "fuzzing", Traffic: forged("fuzz", nil), Want: []string{misfit, "alert fuzzing"}},
				rig.Case{Name: "injection at 10 ms", Traffic: forged("flam", new(can.ID(0x1DA))), Want: []string{misfit, "alert injection 1DA"}},
				rig.Case{Name: "injection at 100 ms", Traffic: forged("flam", new(can.ID(0x55B))), Want: []string{misfit, "alert injection 55B"}},
				rig.Case{Name: "short frames", Traffic: edited(func(f *can.Frame) { f.Len = 6 }), Want: []string{misfit, "alert anomaly 1DB"}},
				rig.Case{Name: "500 V", Traffic: edited(func(f *can.Frame) { f.Data[2] = 250 }), Want: []string{misfit, "alert anomaly 1DB"}},
			)
		})
	}
}
