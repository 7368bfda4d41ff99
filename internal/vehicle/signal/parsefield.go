package signal

import (
	"fmt"
	"regexp"
	"strconv"
)

var fieldForm = regexp.MustCompile(`^(?:bits? )?(\d{1,3})(?:-(\d{1,3})|\|(\d{1,2})@([01])([+-]?))?$`)

// ParseField reads the forms that [Field.String] writes, with or without the word "bits", and a DBC's sign.
func ParseField(text string) (Field, error) {
	parts := fieldForm.FindStringSubmatch(text)
	number := func(part int) int {
		n, _ := strconv.Atoi(parts[part]) // the pattern allows only a few digits
		return n
	}
	var f Field
	switch {
	case parts == nil:
	case parts[2] != "":
		f = Field{Start: number(1), Bits: number(2) - number(1) + 1}
	case parts[3] != "":
		f = Field{Start: number(1), Bits: number(3), BigEndian: parts[4] == "0", Signed: parts[5] == "-"}
	default:
		f = Field{Start: number(1), Bits: 1}
	}
	if !f.Valid() {
		return Field{}, fmt.Errorf("%.40q is not 1 to 64 bits of a payload: write 0-15, or as in a DBC, 7|16@0+", text)
	}
	return f, nil
}
