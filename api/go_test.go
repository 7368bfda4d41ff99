//go:build !nofleet && !nohub

package api

import (
	"fmt"
	"go/types"
	"slices"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"
)

const module = "github.com/canwarden/canwarden"

func load(t *testing.T, mode packages.LoadMode, patterns ...string) []*packages.Package {
	loaded, err := packages.Load(&packages.Config{Context: t.Context(), Mode: packages.NeedName | mode}, patterns...)
	if err != nil || packages.PrintErrors(loaded) > 0 {
		t.Fatalf("cannot load %s: %v", patterns, err)
	}
	return loaded
}

func TestGo(t *testing.T) {
	var public []string
	for _, p := range load(t, packages.NeedFiles, module+"/...") {
		if p.Name != "main" && !strings.Contains(p.PkgPath, "/internal") && !strings.Contains(p.PkgPath, "/node_modules/") {
			public = append(public, p.PkgPath)
		}
	}
	var objects []types.Object
	d := declarations{aliases: map[string]string{}}
	for _, p := range load(t, packages.NeedTypes, public...) {
		for _, name := range p.Types.Scope().Names() {
			if o := p.Types.Scope().Lookup(name); o.Exported() {
				objects = append(objects, o)
				if alias, is := o.Type().(*types.Alias); is {
					d.aliases[types.Unalias(alias).String()] = alias.String()
				}
			}
		}
	}
	for _, o := range objects {
		d.add(o)
	}
	for _, line := range d.lines {
		if strings.Contains(line, "internal/") {
			t.Errorf("no caller can name a type in %s", line)
		}
	}
	compare(t, "go.txt", d.lines)
}

type declarations struct {
	// aliases has the public name of each internal type that has one.
	aliases map[string]string
	lines   []string
}

func (d *declarations) add(o types.Object) {
	name := o.Pkg().Name() + "." + o.Name()
	switch o := o.(type) {
	case *types.Const:
		d.note("%s const %s = %s", name, d.name(o.Type()), o.Val())
	case *types.TypeName:
		d.addType(name, types.Unalias(o.Type()))
	default:
		d.note("%s %s", name, d.name(o.Type()))
	}
}

func (d *declarations) addType(name string, of types.Type) {
	if fields, is := of.Underlying().(*types.Struct); is {
		d.note("%s type struct", name)
		for field := range fields.Fields() {
			if field.Exported() {
				d.note("%s.%s field %s", name, field.Name(), d.name(field.Type()))
			}
		}
		if types.Comparable(of) && slices.ContainsFunc(slices.Collect(fields.Fields()), (*types.Var).Exported) {
			d.note("%s is comparable", name)
		}
	} else {
		d.note("%s type %s", name, d.name(of.Underlying()))
	}
	for method := range types.NewMethodSet(types.NewPointer(of)).Methods() {
		if m := method.Obj(); m.Exported() {
			d.note("%s.%s method %s", name, m.Name(), d.name(method.Type()))
			if types.NewMethodSet(of).Lookup(nil, m.Name()) != nil {
				d.note("%s.%s needs no pointer", name, m.Name())
			}
		}
	}
}

func (d *declarations) note(format string, args ...any) {
	d.lines = append(d.lines, fmt.Sprintf(format, args...))
}

// name leaves out the names of parameters, which may change.
func (d *declarations) name(of types.Type) string {
	f, isFunc := of.(*types.Signature)
	if !isFunc {
		text := of.String()
		for internal, public := range d.aliases {
			text = strings.ReplaceAll(text, internal, public)
		}
		return strings.NewReplacer(module+"/", "", module, "canwarden").Replace(text)
	}
	list := func(tuple *types.Tuple) string {
		var names []string
		for v := range tuple.Variables() {
			names = append(names, d.name(v.Type()))
		}
		return "(" + strings.Join(names, ", ") + ")"
	}
	text := strings.TrimSuffix("func"+list(f.Params())+" "+list(f.Results()), " ()")
	if f.Variadic() {
		text += " variadic"
	}
	return text
}
