// Package canlog reads and writes CAN logs: candump, Vector ASC and BLF, PEAK
// TRC, pcap, MF4, CSV files and the layouts of other tools and of research data sets.
//
// A [Reader] tells the format, the encoding and the compression from the
// content. It works in constant memory and allocates nothing for a frame:
//
//	log, err := canlog.Open("drive.asc", canlog.Options{})
//	if err != nil {
//		return err
//	}
//	defer log.Close()
//	for log.Next() {
//		fmt.Println(log.Frame().ID)
//	}
//	return log.Err()
//
// Errors and warnings are sentences for people, which name the log. Their
// wording may change. Later releases may add formats, labels and options, so
// write the option structs with field names.
package canlog
