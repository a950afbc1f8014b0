"""The pages. They need no key themselves: their data comes from routes that do."""

from fastapi import APIRouter

router = APIRouter(include_in_schema=False)
