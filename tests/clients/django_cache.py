"""Django's cache, kept by django-redis."""

from django.conf import settings
from django.core.cache import caches


def django_cache(url):
    settings.configure(
        CACHES={"default": {"BACKEND": "django_redis.cache.RedisCache", "LOCATION": url}})
    return caches["default"]
