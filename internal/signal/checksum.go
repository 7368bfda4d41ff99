package signal

// Checksum is the rule that gives a checksum field from the rest of the payload.
type Checksum struct {
	// Algorithm names the rule for people, such as "sum" or "CRC-8/1D".
	Algorithm string `json:"algorithm"`
}
