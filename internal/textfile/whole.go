package textfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// MaxSettings is far more than any file of settings, rules or secrets, and far
// less than a log that was named by mistake.
const MaxSettings = 1 << 20

// ReadSettings returns a small file as [Decode] does. Its errors name the file.
func ReadSettings(path string) (string, error) {
	var data []byte
	file, err := os.Open(path)
	if err == nil {
		defer file.Close()
		data, err = io.ReadAll(io.LimitReader(file, MaxSettings+1))
	}
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		err = failed.Err
	}
	if err != nil {
		return "", fmt.Errorf("cannot read %s: %w", path, err)
	}
	if len(data) > MaxSettings {
		return "", fmt.Errorf("%s is larger than %d MiB, which no such file is; check its name", path, MaxSettings>>20)
	}
	return Decode(data), nil
}
