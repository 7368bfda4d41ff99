package columns

import (
	"regexp"
	"slices"
	"strings"
	"time"
)

// Role is what a column holds.
type Role int

// The roles.
const (
	Time Role = iota
	Date
	// Fraction is the part of a second that the time leaves out.
	Fraction
	Bus
	ID
	// Group, Priority, Source and Destination are the parts of a J1939 ID, where a table has them in its place.
	Group
	Priority
	Source
	Destination
	Length
	DLC
	// Data is the whole payload, or its first byte where each has a column.
	Data
	Extended
	Remote
	Error
	FD
	BitRateSwitch
	ErrorPassive
	Label
	AttackName
	roles
)

// gapNames head the time since the row before.
const gapNames = ` delta deltatime timedelta deltat dt timediff timedifference difftime gap 时间间隔`

// names lists the headings of each role, best first, in lower case and without punctuation.
var names = [roles][]string{
	Time: strings.Fields(`timestamp timestampepoch time abstime timeabs absolutetime unixtime epoch datetime timeoffset
		reltime relativetime timerel elapsed elapsedtime timestamps starttime systemtime ts t seconds second secs sec tssec tvsec
		zeitstempel zeit uhrzeit horodatage temps heure marcadetiempo tiempo tempo hora tijd czas время
		时间标识 时间戳 时间 系统时间 接收时间 時間戳 時間 タイムスタンプ 時刻 타임스탬프 시간` + gapNames),
	Date: strings.Fields(`date datum fecha дата 日期 日付 날짜`),
	Fraction: strings.Fields(`millis micros millisecond milliseconds millisec msec ms microsecond microseconds usec us µs μs
		nanosecond nanoseconds nsec ns tsusec tvusec millisekunden 毫秒`),
	Bus: strings.Fields(`bus buschannel channel canbus canchannel busid channelid interface interfaceid iface network net
		kanal canal canale канал шина 通道 can通道 源通道 チャンネル チャネル 채널 chn chan chl ch port`),
	ID: strings.Fields(`arbitrationid canid arbid identifier canidentifier frameid messageid msgid cobid id aid address addr
		kennung identifiant identificador identificatore идентификатор 帧id id号 报文id 标识符 幀id 識別子 식별자`),
	Group:       strings.Fields(`pgn`),
	Priority:    strings.Fields(`priority prio pri`),
	Source:      strings.Fields(`sa src source sourceaddress`),
	Destination: strings.Fields(`da dst dest destination destinationaddress`),
	Length: strings.Fields(`datalength length len datalen messagelength msglength msglen framelength payloadlength dl size datasize
		numbytes bytecount länge laenge datenlänge longueur longitud lunghezza comprimento длина 数据长度 长度 帧长度 長度 データ長 길이`),
	DLC: strings.Fields(`dlc datalengthcode candlc`),
	Data: strings.Fields(`data datafield databytes payload candata framedata messagedata msgdata rawdata bytes
		daten datenbytes nutzdaten données donnees datos dati dados dane данные 数据 帧数据 數據 資料 データ 데이터 dat message msg`),
	Extended:      strings.Fields(`extended ide isextended isextendedid extendedid extendedframe extendedflag extid ext ex xtd eff`),
	Remote:        strings.Fields(`remote rtr rt isremote isrtr isremoteframe remoteframe remoterequest remoteflag rtrflag remoteedlbrsesi`),
	Error:         strings.Fields(`error iserror iserrorframe errorframe errorflag err er`),
	FD:            strings.Fields(`fd edl fdf isfd canfd iscanfd fdflag`),
	BitRateSwitch: strings.Fields(`brs bitrateswitch`),
	ErrorPassive:  strings.Fields(`esi errorstateindicator`),
	Label:         strings.Fields(`label class attack isattack anomaly injected malicious flag target`),
	AttackName:    strings.Fields(`attackname attacktype subclass specificclass category attack`),
}

// kindNames head the columns that say in words what sort of frame a row is. A table may have several.
var kindNames = strings.Fields(`type frametype idtype msgtype messagetype cantype format frameformat idformat frame kind protocol
	flags flag flg state status event remoteedlbrsesi typ tipo formato тип формат 帧类型 帧格式 类型 格式 can类型 類型 種別 タイプ フォーマット 타입`)

// asideNames head the columns that do not change what a frame is, so that nobody need hear that they are passed over.
var asideNames = strings.Fields(`no nr num number index idx line row seq sequence count counter unnamed0 packet lost
	dir direction rx tx rxtx txrx isrx ascii text string name messagename symbol description comment comments note notes info
	node signals value trigger period cycle cycletime duration crc ack control richtung kommentar 序号 传输方向 方向 名称 备注 番号`)

var (
	punctuation = regexp.MustCompile(`[^\pL\pN]+`)
	byteHeading = regexp.MustCompile(`^(?:d|b|db|dat|data|byte|databyte|databytes|datafield|payload|daten|数据|データ)(\d+)$`)
	// qualifier is a unit or a base at the end of a heading, or the word "number".
	qualifier = regexp.MustCompile(`^(.+?)(?:in)?(hexadecimal|hex|decimal|dec|dez|binary|bin|(?:milli|micro|nano)?sec(?:ond)?s?|` +
		`[mnuµμ]sec|[mnuµμ]?s|millis|micros|h|nr|no|num|number|index|name)$`)
)

// heading is the name of a column, taken apart.
type heading struct {
	text, name, qualifier string
}

// Normalise returns a heading in lower case and without punctuation.
func Normalise(cell string) string { return punctuation.ReplaceAllString(strings.ToLower(cell), "") }

func isKnown(name string) bool {
	has := func(list []string) bool { return slices.Contains(list, name) }
	return slices.ContainsFunc(names[:], has) || has(kindNames) || has(asideNames) || byteHeading.MatchString(name)
}

// parseHeading tries the whole cell, then the cell without a remark, as in
// "Time (UTC)", then its last part, as in "CAN_DataFrame.ID".
func parseHeading(cell string) heading {
	outside, _, _ := strings.Cut(strings.NewReplacer("[", "(", "（", "(").Replace(cell), "(")
	for _, part := range []string{cell, outside, cell[strings.LastIndexByte(cell, '.')+1:]} {
		name := Normalise(part)
		if isKnown(name) {
			return heading{cell, name, name} // "millis" is its own unit
		}
		if match := qualifier.FindStringSubmatch(name); match != nil && isKnown(match[1]) {
			return heading{cell, match[1], match[2]}
		}
		if rest, ok := strings.CutPrefix(name, "hex"); ok && isKnown(rest) {
			return heading{cell, rest, "hex"}
		}
	}
	h := heading{text: cell, name: Normalise(cell)}
	if match := qualifier.FindStringSubmatch(h.name); match != nil && h.mentionsTime() {
		h.qualifier = match[2]
	}
	return h
}

func (h heading) mentionsTime() bool { return strings.Contains(h.name, "time") }
func (h heading) isGap() bool        { return slices.Contains(strings.Fields(gapNames), h.name) }

func (h heading) base() int {
	switch h.qualifier {
	case "hex", "hexadecimal", "h":
		return 16
	case "dec", "decimal", "dez":
		return 10
	}
	return 0
}

func (h heading) unit() time.Duration {
	starts := func(prefixes ...string) bool {
		return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(h.qualifier, prefix) })
	}
	switch {
	case starts("ms", "milli", "毫秒"):
		return time.Millisecond
	case starts("us", "µs", "μs", "micro", "tsusec", "tvusec"):
		return time.Microsecond
	case starts("ns", "nano"):
		return time.Nanosecond
	case h.qualifier == "s", starts("sec"):
		return time.Second
	}
	return 0
}
