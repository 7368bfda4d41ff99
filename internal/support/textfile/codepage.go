package textfile

import (
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
)

// CodePages are those in which Windows saves text outside the West. Nothing
// marks them, so only words that are expected in a file can tell them apart.
var CodePages = []encoding.Encoding{simplifiedchinese.GBK, japanese.ShiftJIS, korean.EUCKR, traditionalchinese.Big5, charmap.Windows1251}

// StringIn is [String] for text in a code page, which may be nil.
func StringIn(page encoding.Encoding, text []byte) string {
	if page == nil {
		return String(text)
	}
	decoded, _ := page.NewDecoder().Bytes(text) // what does not decode is replaced
	return string(decoded)
}
