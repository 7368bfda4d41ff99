package canlog_test

import (
	"archive/zip"
	"bytes"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/internal/source/format/folder"
	"github.com/canwarden/canwarden/internal/source/format/mf4/mf4test"
)

func zipped(files map[string]string) string {
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	for name, text := range files {
		w, _ := archive.Create(name)
		_, _ = w.Write([]byte(text))
	}
	_ = archive.Close()
	return file.String()
}

func TestArchiveOfOneLog(t *testing.T) {
	read(zipped(map[string]string{"a/drive.log": twoFrames, "README.txt": "hello", "__MACOSX/a/._drive.log": "x"})).mustBe(t, twoFrames)
	read(zipped(map[string]string{"00000001.MF4": string(mf4test.Sorted())})).mustBe(t, mf4test.Frames)
}

func TestArchiveIsAFolder(t *testing.T) {
	path := filepath.Join(folderWith(t, map[string]string{"set.zip": zipped(map[string]string{
		"b/light_attack_1.log": twoFrames, `a\1.log`: twoFrames, "../up.log": twoFrames,
		"b/capture_metadata.json": `{"light_attack_1": {"injection_id": "0x123", "injection_data_str": "33", "injection_interval": [0.5, 2]}}`,
	})}), "set.zip")
	want := []string{filepath.Join(path, "a/1.log"), filepath.Join(path, "b/light_attack_1.log"), filepath.Join(path, "up.log")}
	if logs, err := folder.Expand([]string{path, filepath.Join(path, "a")}); err != nil || !slices.Equal(logs, append(want, want[0])) {
		t.Fatalf("%q, %v", logs, err)
	}
	readFile(want[0]).mustBe(t, twoFrames)
	readFile(want[1]).mustBe(t, "(1.000000) can0 123#1122 normal\n(2.000000) can0 123#3344 attack light\n")
	readFile(path).mustFail(t, "holds 3 logs", "1.log")
	readFile(filepath.Join(path, "missing.log")).mustFail(t, "check its name")
}

func TestBadArchives(t *testing.T) {
	raw := func(header zip.FileHeader) string {
		var file bytes.Buffer
		archive := zip.NewWriter(&file)
		header.Name, header.CompressedSize64 = "drive.log", uint64(len(twoFrames))
		w, _ := archive.CreateRaw(&header)
		_, _ = w.Write([]byte(twoFrames))
		_ = archive.Close()
		return file.String()
	}
	whole := zipped(map[string]string{"drive.log": twoFrames})
	for want, file := range map[string]string{
		"cut off":        whole[:len(whole)-30],
		"holds no logs":  zipped(map[string]string{"inner.zip": whole}),
		"save it as CSV": zipped(map[string]string{"[Content_Types].xml": "", "xl/a.bin": ""}),
		"the limit of":   raw(zip.FileHeader{UncompressedSize64: 1 << 30}),
		"encrypted":      raw(zip.FileHeader{Flags: 1}),
		"method 9":       raw(zip.FileHeader{Method: 9}),
		"checksum":       raw(zip.FileHeader{UncompressedSize64: uint64(len(twoFrames)), CRC32: 1}),
	} {
		read(file).mustFail(t, want)
	}
}

func FuzzZip(f *testing.F) {
	f.Add([]byte(zipped(map[string]string{"a/drive.log": twoFrames})))
	f.Fuzz(func(t *testing.T, file []byte) {
		if got := read(string(file)); got.err == nil && !strings.Contains(got.frames, "#") {
			t.Error("neither frames nor an error")
		}
	})
}
