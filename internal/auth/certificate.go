package auth

import (
	"crypto/tls"
	"sync"
	"time"
)

// TLS returns the settings of a server that has its certificate and key in PEM files.
func TLS(certFile, keyFile string) (*tls.Config, error) {
	c := &certificate{certFile: certFile, keyFile: keyFile}
	if _, err := c.get(nil); err != nil {
		return nil, err
	}
	return &tls.Config{GetCertificate: c.get, MinVersion: tls.VersionTLS12}, nil
}

// certificate is read again now and then, since it gets renewed.
type certificate struct {
	certFile, keyFile string

	mu     sync.Mutex
	loaded *tls.Certificate
	read   time.Time
}

func (c *certificate) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.read) > time.Minute {
		fresh, err := tls.LoadX509KeyPair(c.certFile, c.keyFile)
		c.read = time.Now()
		if err == nil {
			c.loaded = &fresh
		} else if c.loaded == nil {
			return nil, err
		}
	}
	return c.loaded, nil
}
