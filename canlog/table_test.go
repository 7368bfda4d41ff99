package canlog_test

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
)

func TestHeadingsInOtherCodePages(t *testing.T) {
	for page, text := range map[encoding.Encoding]string{
		simplifiedchinese.GBK:   "时间,帧ID,帧类型,数据\n0:0:1,1A0,扩展帧,AA\n",
		traditionalchinese.Big5: "時間,ID,類型,資料\n0:0:1,1A0,擴展,AA\n",
		japanese.ShiftJIS:       "時刻,ID,種別,データ\n0:0:1,1A0,拡張,AA\n",
		korean.EUCKR:            "시간,ID,타입,데이터\n0:0:1,1A0,확장,AA\n",
		charmap.Windows1251:     "Время;ID;Тип;Данные\n0:0:1;1A0;Расширенный;AA\n",
		charmap.Windows1252:     "Heure;Identifiant;Format;Données\n0:0:1;1A0;Étendu;AA\n",
	} {
		saved, err := page.NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		read(saved).mustBe(t, "(1.000000) can0 000001A0#AA\n")
		read(text).mustBe(t, "(1.000000) can0 000001A0#AA\n")
	}
}

func TestTablesWithoutAHeader(t *testing.T) {
	want := rows(40, func(i, id int) string { return fmt.Sprintf("(1.%06d) can0 %X#%02XAB07", 2000*i, id, i) })
	for _, layout := range []string{
		"1.%06d %X 3 %02X AB 07", "1.%06d;0x%X;3;%02X;AB;07;00;00;00;00;00", "1.%06d,0x%X,%02XAB07", "1.%06d\t%X\t%02X AB 07",
		"1.%06d|Rx|%X|3|%02X AB 07|Engine", "1.%06d %X %02X AB 07", "[1.%06d] %X 3 %02X AB 07",
	} {
		got := read("Monday's drive\n" + rows(40, func(i, id int) string { return fmt.Sprintf(layout, 2000*i, id, i) }))
		if got.err != nil || got.frames != want || !strings.Contains(got.warnings, "no header") {
			t.Errorf("%s: error %v, warnings %q, frames %.60q", layout, got.err, got.warnings, got.frames)
		}
	}
	read(rows(40, func(i, id int) string { return fmt.Sprintf("%d.5,%d,21,17,40,3", i, id) })).mustFail(t, "not a CAN log")
}

func TestTheColumnAtFaultIsNamed(t *testing.T) {
	read("time,id,data\nnoon,1A0,AA\nlater,1A0,AA\n").mustFail(t, "line 2", "its time is unreadable")
	for text, want := range map[string]string{
		"time (s),id,dlc,data\n1,1A0,1,AA\n2,1A0,8,1.12E+15\n": "a spreadsheet has turned",
		twoFrames + "(3.000000) can0 123#11 22 33\n":           "more bytes",
		twoFrames + "(3.000000) can0 123#11 (4.0) can0 123#\n": "another frame",
	} {
		if got := read(text); !strings.Contains(got.warnings, want) {
			t.Errorf("%+v, want a warning with %q", got, want)
		}
	}
}
