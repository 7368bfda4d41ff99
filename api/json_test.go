//go:build !nofleet && !nohub

package api

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"go/types"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/vehicle/database"
	"github.com/canwarden/canwarden/internal/vehicle/decode"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

// documents has the type behind each kind of JSON, as its package under internal and its name.
var documents = map[string][2]string{
	"incident":        {"pipeline/incident", "Incident"},
	"eve":             {"output", "eveRecord"},
	"ocsf":            {"output", "ocsfRecord"},
	"healthz":         {"live/metrics", "health"},
	"inspect-log":     {"cli", "logFacts"},
	"inspect-model":   {"cli", "modelFacts"},
	"inspect-signals": {"vehicle/signaltable", "catalogJSON"},
	"detectors[]":     {"detector", "Method"},
	"diff":            {"cli", "modelChanges"},
	"eval":            {"lab/eval", "Result"},
	"attacks":         {"pipeline/attackfile", "File"},
	"fleet-campaigns": {"fleet", "Campaign"},
	"fleet-incidents": {"fleet", "Incident"},
	"fleet-logs":      {"fleet", "Log"},
	"fleet-members":   {"fleet", "Member"},
	"fleet-models":    {"fleet", "Model"},
	"fleet-scans":     {"fleet", "Progress"},
	"fleet-vehicles":  {"fleet", "Vehicle"},
}

func TestJSON(t *testing.T) {
	const internal = module + "/internal/"
	scopes := map[string]*types.Scope{}
	for _, place := range documents {
		scopes[internal+place[0]] = nil
	}
	for _, p := range load(t, packages.NeedTypes|packages.NeedSyntax, slices.Collect(maps.Keys(scopes))...) {
		scopes[p.PkgPath] = p.Types.Scope()
	}
	lines := slices.Concat(decodedFields(t), incidentChoices())
	for name, place := range documents {
		lines = append(lines, fieldsOf(t, name, scopes[internal+place[0]].Lookup(place[1]).Type())...)
	}
	compare(t, "json.txt", lines)
}

// fieldsOf follows the rules of encoding/json.
func fieldsOf(t *testing.T, path string, of types.Type) []string {
	marshals := func(method string) bool { return types.NewMethodSet(of).Lookup(nil, method) != nil }
	switch name := of.String(); {
	case strings.HasSuffix(name, "/incident.Incident") && path != "incident":
		return []string{path + " incident"}
	case strings.HasSuffix(name, "/incident.Time"):
		return []string{path + " number"}
	case marshals("MarshalText"):
		if pointer, is := of.(*types.Pointer); is {
			return fieldsOf(t, path, pointer.Elem())
		}
		return []string{path + " string"}
	}
	switch of := of.Underlying().(type) {
	case *types.Basic:
		return []string{path + " " + basicName(of)}
	case *types.Pointer:
		return fieldsOf(t, path, of.Elem())
	case *types.Map:
		return fieldsOf(t, path+".*", of.Elem())
	case interface{ Elem() types.Type }:
		return fieldsOf(t, path+"[]", of.Elem())
	case *types.Struct:
		return membersOf(t, path, of)
	}
	t.Fatalf("%s: no rule for %s", path, of)
	return nil
}

func membersOf(t *testing.T, path string, of *types.Struct) (lines []string) {
	for i := range of.NumFields() {
		field := of.Field(i)
		name, options, _ := strings.Cut(reflect.StructTag(of.Tag(i)).Get("json"), ",")
		switch {
		case field.Embedded() && name == "":
			lines = append(lines, fieldsOf(t, path, field.Type())...)
		case field.Exported() && name != "-":
			member := path + "." + cmp.Or(name, field.Name())
			lines = append(lines, fieldsOf(t, member, field.Type())...)
			if !strings.Contains(options, "omit") {
				lines = append(lines, member+" is always there")
			}
		}
	}
	return lines
}

func basicName(of *types.Basic) string {
	switch info := of.Info(); {
	case info&types.IsInteger != 0:
		return "integer"
	case info&types.IsFloat != 0:
		return "number"
	}
	return of.Name()
}

// decodedFields runs decode, whose lines have no type behind them.
func decodedFields(t *testing.T) (lines []string) {
	db := must(dbc.Parse("car.dbc", []byte("BO_ 1 M: 1 X\n SG_ S : 0|8@1+ (1,0) [0|0] \"\" X\nVAL_ 1 S 7 \"seven\";\n"), func(text string) { t.Error(text) }))
	log := must(canlog.NewReader(strings.NewReader("(1.0) can0 001#07\n"), "drive.log", canlog.Options{}))
	var out bytes.Buffer
	writer := must(decode.NewWriter(&out, decode.Layout{Format: decode.JSON}))
	must(decode.Into(t.Context(), writer, log, database.Of(db), decode.Options{Keep: func(*can.Frame) bool { return true }}))
	must(0, writer.Close())
	for name, value := range parse[map[string]any](out.Bytes()) {
		if members, is := value.(map[string]any); is {
			name, value = name+".*", members["S"]
		}
		lines = append(lines, strings.Replace(fmt.Sprintf("decode.%s %T", name, value), "float64", "number", 1))
	}
	return lines
}

// incidentChoices reads the published schema, which other tests hold the incidents to.
func incidentChoices() (lines []string) {
	type schema struct {
		Properties map[string]struct{ Enum []string }
	}
	for name, property := range parse[schema](must(os.ReadFile("../docs/schema/incident.schema.json"))).Properties {
		for _, choice := range property.Enum {
			lines = append(lines, fmt.Sprintf("incident.%s may be %q", name, choice))
		}
	}
	return lines
}

func parse[T any](data []byte) (value T) {
	err := json.Unmarshal(data, &value)
	return must(value, err)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
