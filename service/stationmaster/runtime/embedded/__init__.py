"""The built-in MQTT broker and store.

`servers` starts and stops the child process, and `host` is that process. In it, `valkey` keeps the store running.
`append_log` finds and mends damage in the store's files, and `troubles` names what can go wrong.
"""
