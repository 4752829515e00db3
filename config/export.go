package config

import "errors"

// Export is the [export] table.
type Export struct {
	// SignKey and SignCert are the PEM files with which exports are signed. They are absolute after Normalize.
	SignKey, SignCert string
	// TimestampURL is that of an RFC 3161 server that countersigns, or "".
	TimestampURL Secret
}

var exportTable = tableOf[Export]{
	name: "export",
	open: func(c *Config) *Export { return &c.Export },
	all:  func(c *Config) []*Export { return []*Export{&c.Export} },
	keys: []key[Export]{
		pathKey("sign_key", func(e *Export) *string { return &e.SignKey }, "").mistakenFor("sign", "key"),
		pathKey("sign_cert", func(e *Export) *string { return &e.SignCert }, "").mistakenFor("cert", "certificate"),
		textKey("timestamp_url", func(e *Export) *Secret { return &e.TimestampURL }, cleanWebhook).
			mistakenFor("timestamp", "tsa"),
	},
	check: func(e *Export) (string, error) {
		switch {
		case (e.SignKey == "") != (e.SignCert == ""):
			return unpaired("sign_key", "sign_cert", e.SignKey)
		case e.TimestampURL != "" && e.SignKey == "":
			return "timestamp_url", errors.New("needs sign_key too")
		}
		return "", nil
	},
}
