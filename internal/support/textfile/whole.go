package textfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// maxSettings is far more than any file of settings, rules or secrets, and far
// less than a log that was named by mistake.
const maxSettings = 1 << 20

// ReadSettings returns a small file as [Decode] does.
func ReadSettings(path string) (string, error) {
	data, err := ReadWhole(path, maxSettings)
	return Decode(data), err
}

// ReadWhole returns the bytes of a file that has at most limit of them. Its errors name the file.
func ReadWhole(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, CannotRead(path, err)
	}
	defer file.Close()
	size := fmt.Sprint(limit>>20, " MB")
	if limit < 1<<20 {
		size = fmt.Sprint(limit>>10, " kB")
	}
	tooLarge := fmt.Errorf("%s: larger than the %s that such a file may have; check its name", path, size)
	if info, err := file.Stat(); err == nil && info.Size() > limit {
		return nil, tooLarge
	}
	data, err := io.ReadAll(io.LimitReader(file, limit+1))
	if err != nil {
		return nil, CannotRead(path, err)
	}
	if int64(len(data)) > limit {
		return nil, tooLarge
	}
	return data, nil
}

// CannotRead words the system's refusal to open or read a file, naming the file once.
func CannotRead(name string, err error) error {
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		err = failed.Err
	}
	advice := ""
	switch {
	case errors.Is(err, fs.ErrNotExist):
		advice = "; check its name and folder"
	case errors.Is(err, fs.ErrPermission):
		advice = "; run this as a user who may read it"
	}
	return fmt.Errorf("%s: cannot read it: %w%s", name, err, advice)
}
