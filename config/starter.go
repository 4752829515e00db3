package config

import (
	"fmt"
	"strings"
	"unicode"
)

const starterHead = `# genlock's configuration. "genlock check" tries it, and "genlock record" runs it.

[storage]
dir = %s
# Nothing is deleted unless you set a limit. The oldest footage goes first.
# max_age = "30d"
# max_size = "500GB"
# min_free = "5GB"

# The player, the API and the metrics, for this machine only.
# [web]
# listen = "127.0.0.1:8642"

# Sign exports, so that others can check them. This makes the two files:
#   openssl req -x509 -newkey rsa:3072 -nodes -days 3650 -subj "/CN=Your name" -keyout sign.key -out sign.crt
# [export]
# sign_key = "sign.key"
# sign_cert = "sign.crt"

# Each camera at rtsp://127.0.0.1:8554/NAME, with true time, for other programs.
# [rtsp]
# listen = "127.0.0.1:8554"
`

const starterCamera = `
# One table for each camera. "genlock discover" finds cameras and prints these.
# [[camera]]
# name = "door"
# url = "rtsp://camera.example/main"
# username = "admin"
# password = "secret"
`

const starterEvents = `# The camera's own motion and people detection, as marks. "genlock check" tries it.
# events = true
`

// Quote writes text as a string of the file, which reads back as it is.
func Quote(text string) string {
	var b strings.Builder
	for _, r := range strings.ReplaceAll(text, "${", "$${") {
		if r == '"' || r == '\\' || !unicode.IsPrint(r) {
			fmt.Fprintf(&b, `\U%08x`, r)
		} else {
			b.WriteRune(r)
		}
	}
	return `"` + b.String() + `"`
}

// Starter returns a short commented file with the names, URLs and logins of some cameras.
func Starter(dir string, cameras []Camera) string {
	text := fmt.Sprintf(starterHead, Quote(dir))
	if len(cameras) == 0 {
		return text + starterCamera + starterEvents
	}
	for _, c := range cameras {
		text += fmt.Sprintf("\n[[camera]]\nname = %s\nurl = %s\n", Quote(c.Name), Quote(c.URL))
		if c.Username != "" || c.Password != "" {
			text += fmt.Sprintf("username = %s\npassword = %s\n", Quote(c.Username), Quote(c.Password.Reveal()))
		}
		if strings.HasPrefix(c.URL, "rtsp") {
			text += starterEvents
		}
	}
	return text
}
