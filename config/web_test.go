package config_test

import "testing"

func TestWebTable(t *testing.T) {
	if c, err := loadText(t, ""); err != nil || c.Web != nil {
		t.Errorf("with no table: %+v, %v", c, err)
	}
	if c, err := loadText(t, "[web]"); err != nil || c.Web.Listen != "127.0.0.1:8642" {
		t.Errorf("with an empty table: %+v, %v", c, err)
	}
	for _, address := range []string{":8642", "0.0.0.0:8642", "[::]:8642", "nvr.example:8642"} {
		refuses(t, map[string]string{"needs users or a token": "[web]\nlisten = '" + address + "'"})
		if _, err := loadText(t, "[web]\ntoken = 'sixteen characters'\nlisten = '"+address+"'"); err != nil {
			t.Error(err)
		}
	}
	refuses(t, map[string]string{
		"bcrypt hash":   "[web]\nusers = ['ana:hunter2']",
		"16 characters": "[web]\ntoken = 'hunter2'",
		"needs tls_key": "[web]\ntls_cert = 'cert.pem'",
	})
}
