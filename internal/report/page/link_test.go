package page

import (
	"strings"
	"testing"
	"testing/fstest"
)

func TestLinkPutsEachModuleOnceAndBeforeItsUsers(t *testing.T) {
	folder := fstest.MapFS{
		"js/view.js": {Data: []byte("// why\r\nimport { a } from \"./a.js\";\r\nimport { b, B } from \"./b.js\";\r\nexport function show() {}\r\n")},
		"js/a.js":    {Data: []byte("import { b } from \"./b.js\";\n/**\n * @type {number}\n */\nexport const a = b;\n")},
		"js/b.js":    {Data: []byte("export const b = \"//\";\nexport class B {}\n")},
	}
	script, err := link(folder, "view")
	want := `modules.b = (() => {
const b = "//";
class B {}
return { b, B };
})();
modules.a = (() => {
const { b } = modules.b;
const a = b;
return { a };
})();
modules.view = (() => {
const { a } = modules.a;
const { b, B } = modules.b;
function show() {}
return { show };
})();
modules.view.show(`
	if err != nil || !strings.Contains(script, want) {
		t.Errorf("%v:\n%s", err, script)
	}
	delete(folder, "js/b.js")
	if _, err := link(folder, "view"); err == nil {
		t.Error("a missing module goes unnoticed")
	}
}
