package output

import (
	"net"
	"regexp"
	"testing"
)

func TestTheSystemsLogGetsATagAndAnyOtherSocketRFC5424(t *testing.T) {
	folder := t.TempDir()
	for name, want := range map[string]*regexp.Regexp{
		"log":   regexp.MustCompile(`^<33>\w{3} [ \d]\d \d\d:\d\d:\d\d canwarden\[\d+\]: ALERT `),
		"other": rfc5424,
	} {
		socket := must(net.ListenPacket("unixgram", folder+"/"+name))
		defer socket.Close()
		syslog := must(newSyslog("unix://"+folder+"/"+name, encoder("text"), nil))
		defer syslog.Close()
		must(0, syslog.Write(life()[1]))
		datagram := make([]byte, mostDatagram)
		if n, _, _ := socket.ReadFrom(datagram); !want.Match(datagram[:n]) {
			t.Errorf("%s got %q", name, datagram[:n])
		}
	}
}
