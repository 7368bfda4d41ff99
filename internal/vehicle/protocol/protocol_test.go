package protocol

import (
	"encoding/hex"
	"testing"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

func bytesOf(text string) []byte {
	data, _ := hex.DecodeString(text)
	return data
}

func TestRequest(t *testing.T) {
	for _, c := range []struct {
		id      can.ID
		payload string
		want    Service
	}{
		{0x7E0, "0211010000000000", Service{0x11, 1}},
		{0x7E0, "0211011111111111", Service{0x11, 1}},
		{0x745, "0210821234567890", Service{0x10, 2}},
		{0x6F1, "40062702AABBCCDD", Service{0x27, 2}},
		{0x6F1, "40052FD001030100", Service{0x2F, 0x50}},
		{0x7E0, "1000000010023601", Service{0x36, 1}},
		{0x7E0, "0387011200000000", Service{0x87, 1}},
		{0x123, "0211011234567890", Service{}},
		{0x7E8, "0251010000000000", Service{}},
		{0x7E0, "0511010000000000", Service{}},
	} {
		if got, _ := Request(c.id, bytesOf(c.payload)); got != c.want {
			t.Errorf("%s#%s asks for %+v, want %+v", c.id, c.payload, got, c.want)
		}
	}
}

func TestLongTransferCountsItsFrames(t *testing.T) {
	if e, _ := ParseExchange(bytesOf("1000000010023601")); e.Rest != 586 {
		t.Errorf("4,098 bytes take %d more frames, want 586", e.Rest)
	}
}

func TestIdentify(t *testing.T) {
	for _, c := range []struct {
		id       can.ID
		payloads []string
		want     Protocol
	}{
		{can.ExtendedID(0x09F10514), []string{"600D300C3F0C025D", "610BFFFFD106D106", "800D300C3F0C025D", "810BFFFFD106D106"}, FastPacket},
		{can.ExtendedID(0x09F11214), []string{"0112340000FFFFFD", "0212350000FFFFFD", "0312350000FFFFFD", "0012350000FFFFFD", "0712350000FFFFFD"}, None},
		{can.ExtendedID(0x1CEBFF00), []string{"0100000000000000"}, Transport},
		{can.ExtendedID(0x18EEFF00), []string{"0102030405060708"}, NetworkManagement},
		{0x51A, []string{"1A00FFFF", "1A10FFFF"}, NetworkManagement},
		{0x423, []string{"2301000000000000", "2A02000000000000", "2A12000000000000"}, NetworkManagement},
		{0x7BB, []string{"1029610100000000", "2100000000000000", "2200000000000000"}, Diagnostics},
		{0x3E9, []string{"0012000000000000"}, None},
	} {
		var track trainset.Track
		for i, payload := range c.payloads {
			track.Append(int64(i), bytesOf(payload))
		}
		if got := Identify(c.id, []*trainset.Track{&track}, 0, c.id.Extended()); got != c.want {
			t.Errorf("%s is %q, want %q", c.id, got, c.want)
		}
	}
}

func FuzzExchange(f *testing.F) {
	for _, seed := range []string{"0227015555555555", "F102100300000000", "10142EF190010203", "000A62F19001020304050607", "037F2735", "300000", "F11000FFFFFFFF36"} {
		f.Add(bytesOf(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		n := min(len(data), can.MaxLen)
		payload := data[:n:n]
		ConsecutiveFrame(payload, true)
		IsFlowControl(payload, true)
		ManagesNetwork(0x410, payload)
		if e, ok := ParseExchange(payload); ok && (e.Name() == "" || e.Rest < 0 || e.Refused && !e.Response) {
			t.Errorf("% X gives %+v", payload, e)
		}
	})
}
