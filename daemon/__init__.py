"""The compensation step, and the asyncio service around it."""
